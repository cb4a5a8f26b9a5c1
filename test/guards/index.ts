import { IDENTITIES } from './identities.ts'
import { LOGINS } from './logins.ts'
import { PATHS } from './paths.ts'
import { REQUESTS } from './requests.ts'
import { RESPONSES } from './responses.ts'
import { RULES } from './rules.ts'
import { SESSIONS } from './sessions.ts'

export const GUARDS = [...PATHS, ...REQUESTS, ...RESPONSES, ...LOGINS, ...SESSIONS, ...IDENTITIES, ...RULES]
