import { logIn } from '../actions.js'

export default () => <form action={logIn} />
