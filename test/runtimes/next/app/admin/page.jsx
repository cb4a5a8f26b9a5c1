import { contextOf } from 'fetchward/edge'
import { headers } from 'next/headers'
import { security } from '../../security.js'

export default async function Admin() {
  const { authentication } = await contextOf(security, await headers())
  return <h1>{`For admins such as ${authentication.name}`}</h1>
}
