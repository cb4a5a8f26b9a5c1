import { application } from './identities.js'

export default { fetch: application() }
