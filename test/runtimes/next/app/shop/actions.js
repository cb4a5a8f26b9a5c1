'use server'
import { AuthenticationError } from 'fetchward'
import { contextOf } from 'fetchward/edge'
import { cookies, headers } from 'next/headers'
import { redirect } from 'next/navigation'
import { security } from '../../security.js'

export async function logIn(form) {
  const context = await contextOf(security, await headers(), await cookies())
  try {
    await context.login({ username: form.get('username'), password: form.get('password'), remember: true })
  } catch (error) {
    if (error instanceof AuthenticationError) redirect(`/shop/signin?${error.reason}`)
    throw error
  }
  redirect((await context.takeSavedRequest()) ?? '/shop')
}

export async function logOut() {
  await (await contextOf(security, await headers(), await cookies())).logout()
}

/** Checks nothing, so that its cookie shows whether it ran. */
export async function buy() {
  const jar = await cookies()
  jar.set('bought', '1')
}
