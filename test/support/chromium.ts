import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

export const launchChromium = () => chromium.launch({ executablePath: findChromium() })

/** A browser that keeps in the folder what a real one keeps when it is closed. */
export const openProfile = (folder, options) =>
  chromium.launchPersistentContext(folder, { executablePath: findChromium(), ...options })

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
  )
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync)
  if (!executablePath) throw new Error('Chromium is missing: install it, or set CHROMIUM to its path')
  return executablePath
}

/** With SCREENSHOTS set to a folder, keeps a picture of the page there. */
export async function screenshot(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) })
}

export async function logIn(page, username, password) {
  await page.getByLabel('User name').fill(username)
  await page.getByLabel('Password').fill(password)
  await press(page, 'Log in')
}

export async function press(page, name) {
  await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name }).click()])
}
