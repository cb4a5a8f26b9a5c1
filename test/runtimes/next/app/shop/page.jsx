import { contextOf } from 'fetchward/edge'
import { headers } from 'next/headers'
import { security } from '../../security.js'
import { buy, logOut } from './actions.js'

export default async function Shop() {
  const { authentication } = await contextOf(security, await headers())
  return (
    <main>
      <h1>{`Level: ${authentication.level}`}</h1>
      <form action={buy} />
      <form action={logOut} />
    </main>
  )
}
