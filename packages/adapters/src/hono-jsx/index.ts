import { type Access, ConfigurationError, expression, type Permission, type SecurityContext } from 'fetchward'
import { viewHelpers } from 'fetchward/view'
import { raw } from 'hono/html'
import { type Child, Fragment } from 'hono/jsx'
import type { HtmlEscapedString } from 'hono/utils/html'
import { CHECKED_LATER, checkOptions, TEXT } from '../shared/option-rules.ts'

/** Props of {@link Authorize}. Give at least one of `access`, `expression`, `url` and `permission`. All must hold. */
export interface AuthorizeProps {
  /** `c.var.security` */
  readonly security: SecurityContext
  /** What a rule's `access` takes. */
  readonly access?: Access
  readonly expression?: string
  /** A path that the user may open, by `method`. */
  readonly url?: string
  /** Default `GET`. */
  readonly method?: string
  /** A permission that the user has on `object`. */
  readonly permission?: Permission
  readonly object?: unknown
  /** Shown to everyone else. */
  readonly fallback?: Child
  readonly children?: Child
}

const PROPS = {
  security: CHECKED_LATER,
  access: CHECKED_LATER,
  expression: CHECKED_LATER,
  url: CHECKED_LATER,
  method: TEXT,
  permission: CHECKED_LATER,
  object: CHECKED_LATER,
  fallback: CHECKED_LATER,
  children: CHECKED_LATER,
  key: CHECKED_LATER,
}

/**
 * Shows its children only to users who are allowed. Its checks may wait.
 *
 * @example
 * <Authorize security={c.var.security} url="/admin"><a href="/admin">Admin</a></Authorize>
 */
export async function Authorize(props: AuthorizeProps): Promise<HtmlEscapedString> {
  // A misspelt prop would be a check left out.
  checkOptions('Authorize', props, PROPS)
  if ('method' in props && !('url' in props)) throw new ConfigurationError('Authorize.method', 'needs url')
  const { security } = props
  // By `in`, so that a prop that is `undefined` by mistake is an error, and not a check left out.
  const checks = [
    'access' in props && (() => security.can(props.access as Access)),
    'expression' in props && (() => security.can(expression(props.expression as string))),
    'url' in props && (async () => typeof props.url === 'string' && security.canOpen(props.url, props.method)),
    ('permission' in props || 'object' in props) &&
      (() => security.hasPermission(props.object, props.permission as Permission)),
  ].filter((check) => check !== false)
  if (checks.length === 0) throw new ConfigurationError('Authorize', 'needs access, expression, url or permission')
  for (const check of checks) if (!(await check())) return Fragment({ children: props.fallback as HtmlEscapedString })
  return Fragment({ children: props.children as HtmlEscapedString })
}

/** The hidden field with the CSRF token, or nothing where tokens are off. */
export async function CsrfField({ security }: { readonly security: SecurityContext }): Promise<HtmlEscapedString> {
  return raw((await viewHelpers(security)).csrfField)
}
