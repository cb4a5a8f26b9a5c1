import { buy } from '../shop/actions.js'

export default () => (
  <form action={buy}>
    <h1>Not for you</h1>
  </form>
)
