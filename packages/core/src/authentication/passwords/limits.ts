import { type Check, must } from '../../support/options.ts'

export function isBetween(value: unknown, least: number, most: number): boolean {
  return Number.isInteger(value) && (value as number) >= least && (value as number) <= most
}

export function between(least: number, most: number): Check {
  return must(`a whole number from ${least} to ${most}`, (value) => isBetween(value, least, most))
}

/** A shorter key would let wrong passwords match by chance. */
export const KEY_BYTES = [16, 128] as const
