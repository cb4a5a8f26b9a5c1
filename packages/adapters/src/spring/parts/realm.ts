import type { Settings } from '../model/settings.ts'

/** A realm in ASCII, the only text that all clients read alike in a header. Accents go, and the rest becomes `?`. */
export function asciiRealm(written: string, settings: Settings): string {
  const realm = written
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/^$|[^ -~]/gu, '?')
  if (realm !== written) settings.note('changed', `the realm is sent as '${realm}', since a header holds only ASCII`)
  return realm
}
