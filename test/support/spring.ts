import { createSecurity } from 'fetchward'
import { fromSpringXml, SpringXmlError } from 'fetchward/spring'
import { browser } from './browser.ts'
import { echo, SECRET } from './site.ts'

const SPRING = 'http://www.springframework.org/schema'

export const USERS = `<user-service><user name="ada" password="ada-pw" authorities="ROLE_ADMIN"/><user name="bob" password="bob-pw" authorities="ROLE_USER"/></user-service>`
export const MANAGER = `<authentication-manager alias="manager"><authentication-provider>${USERS}</authentication-provider></authentication-manager>`
/** The same for 5.0 and later, where a password names its format. */
export const NEW_MANAGER = MANAGER.replaceAll('password="', 'password="{noop}')

/** A whole file. The body starts on line 1, so that tests can count lines. `b:` is the beans namespace. */
export const file = (version, body, attributes = '') =>
  `<b:beans xmlns="${SPRING}/security" xmlns:b="${SPRING}/beans" xmlns:p="${SPRING}/p" xmlns:c="${SPRING}/c" xmlns:util="${SPRING}/util" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="${SPRING}/security ${SPRING}/security/spring-security${version ? `-${version}` : ''}.xsd" ${attributes}>${body}</b:beans>`

export const rule = (pattern, access, more = '') => `<intercept-url pattern="${pattern}" access="${access}" ${more}/>`

/** A bean of one of Spring's classes. Only the package's start counts. */
export const stock = (id, className, attributes = '', body = '') =>
  `<b:bean ${id ? `id="${id}"` : ''} class="org.springframework.security.x.${className}" ${attributes}>${body}</b:bean>`

export const argument = (...items) => `<b:constructor-arg><b:list>${items.join('')}</b:list></b:constructor-arg>`

export function imported(source, options) {
  const { config, notes } = fromSpringXml(source, { secret: SECRET, ...options })
  const security = createSecurity(config)
  const fetch = security.protect(echo)
  return {
    config,
    security,
    notes: notes.join('\n'),
    browser: (origin) => browser(fetch, origin),
    get: (path, headers) => browser(fetch).request(path, { headers }),
    /** Whether the rules let in a user with these authorities or, with none, a visitor. */
    async grants(request, ...authorities) {
      const [path, method] = request.split(' ').reverse()
      const as = authorities.length > 0 ? { name: 'someone', authorities } : undefined
      return (await security.decide({ path, method, as })).granted
    },
  }
}

export function problemsOf(source, options) {
  try {
    fromSpringXml(source, { secret: SECRET, ...options })
    return []
  } catch (error) {
    if (!(error instanceof SpringXmlError)) throw error
    return error.problems
  }
}
