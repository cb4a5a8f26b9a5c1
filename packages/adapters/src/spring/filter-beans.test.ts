import { hasRole } from 'fetchward'
import { describe, expect, test } from 'vitest'
import { basic, location } from '../../../../test/support/browser.ts'
import { argument, file, imported, MANAGER, problemsOf, rule, stock } from '../../../../test/support/spring.ts'

const BOB = { j_username: 'bob', j_password: 'bob-pw' }

describe('without <http>', () => {
  const voting = stock('m', 'AffirmativeBased', '', argument(stock('', 'RoleVoter')))
  const guard = (source) =>
    stock(
      'guard',
      'FilterSecurityInterceptor',
      'p:accessDecisionManager-ref="m"',
      `<b:property name="securityMetadataSource">${source}</b:property>`,
    )
  const source = `<filter-security-metadata-source>${rule('/admin/**', 'ROLE_ADMIN')}</filter-security-metadata-source>`

  test('a filter-chain-map', async () => {
    const map =
      '<filter-chain-map path-type="ant"><filter-chain pattern="/admin/css/**" filters="none"/><filter-chain pattern="/**" filters="basic,\n errors , guard"/></filter-chain-map>'
    const beans = [
      stock('proxy', 'FilterChainProxy', '', map),
      stock('entry', 'BasicAuthenticationEntryPoint', 'p:realmName="Desk"'),
      stock('basic', 'BasicAuthenticationFilter', 'c:_0-ref="manager" c:_1-ref="entry"'),
      stock('errors', 'ExceptionTranslationFilter', 'c:_0-ref="entry"'),
    ]
    const app = imported(file('3.1', beans.join('') + guard(source) + voting + MANAGER))
    const status = async (path, headers) => (await app.get(path, headers)).status
    expect((await app.get('/admin/x')).headers.get('www-authenticate')).toContain('"Desk"')
    expect([await status('/admin/css/a'), await status('/x'), await status('/admin/x', basic('bob:bob-pw'))]).toEqual([
      200, 200, 403,
    ])
    const admitted = await app.get('/admin/x', basic('ada:ada-pw'))
    expect([admitted.status, admitted.headers.get('set-cookie')]).toEqual([200, null])
  })

  test.each([
    ['a source', source, {}],
    ['an interceptor', guard(source) + voting, {}],
    [
      'supplied rules',
      guard('<b:ref bean="own"/>') + voting.replace('RoleVoter', 'WebExpressionVoter'),
      { own: [{ match: '/admin/**', access: hasRole('ADMIN') }] },
    ],
  ])('%s alone gives rules', async (_, body, beans) => {
    const app = imported(file('3.2', body), { beans })
    expect([await app.grants('/admin/x', 'ROLE_USER'), await app.grants('/admin/x', 'ROLE_ADMIN')]).toEqual([
      false,
      true,
    ])
  })
})

describe('Acegi', () => {
  const RULES = `
    CONVERT_URL_TO_LOWERCASE_BEFORE_COMPARISON
    PATTERN_TYPE_APACHE_ANT
    // The first of two counts.
    /secure/** = ROLE_A,
                 ROLE_USER
    /secure/**=ROLE_C`

  test('text, as rules', async () => {
    const app = imported(RULES)
    expect(app.config.rules[0]).toEqual({ match: '/secure/**', access: ['ROLE_A', 'ROLE_USER'] })
    expect([
      await app.grants('/SECURE/x', 'ROLE_USER'),
      await app.grants('/secure/x', 'ROLE_C'),
      await app.grants('/x'),
    ]).toEqual([true, false, true])
  })

  test('patterns are regexes unless it says Ant', async () => {
    const app = imported('\\A/a\\?b=1\\Z=ROLE_A\n\\A/pay/.*\\Z=REQUIRES_SECURE_CHANNEL')
    expect([await app.grants('/a?b=1'), await app.grants('/a?b=1', 'ROLE_A')]).toEqual([false, true])
    expect(location(await app.get('/pay/x'))).toBe('https://app.test/pay/x')
  })

  test('a line that is no rule is named, and not quoted', () => {
    const problems = problemsOf('PATTERN_TYPE_APACHE_ANT\n/a=ROLE_A /b=ROLE_B\nada=hunter2,ROLE_A\n/c=')
    expect(problems.map((text) => text.split(':')[0])).toEqual(['line 2', 'line 3', 'line 4'])
    expect(problems.join()).not.toContain('hunter2')
  })

  test('a whole file', async () => {
    const bean = (id, className, properties = {}) =>
      `<bean id="${id}" class="org.acegisecurity.x.${className}">${Object.entries(properties)
        .map(
          ([name, value]) =>
            `<property name="${name}">${value.startsWith('<') ? value : `<value><![CDATA[${value}]]></value>`}</property>`,
        )
        .join('')}</bean>`
    const ref = (id) => `<ref local="${id}"/>`
    const beans = [
      bean('proxy', 'FilterChainProxy', {
        filterInvocationDefinitionSource:
          'PATTERN_TYPE_APACHE_ANT\n/img/**=#NONE#\n/**=session,out,login,visitor,errors,guard',
      }),
      bean('session', 'HttpSessionContextIntegrationFilter'),
      `<bean id="out" class="org.acegisecurity.x.LogoutFilter"><constructor-arg value="/bye"/><constructor-arg><list>${bean('h', 'SecurityContextLogoutHandler')}</list></constructor-arg></bean>`,
      bean('login', 'AuthenticationProcessingFilter', {
        authenticationManager: ref('manager'),
        authenticationFailureUrl: '/in?no',
        defaultTargetUrl: '/',
      }),
      bean('visitor', 'AnonymousProcessingFilter', { key: 'k', userAttribute: 'guest,ROLE_GUEST' }),
      bean('errors', 'ExceptionTranslationFilter', {
        authenticationEntryPoint: bean('e', 'AuthenticationProcessingFilterEntryPoint', {
          loginFormUrl: '/in',
          forceHttps: 'false',
        }),
      }),
      bean('guard', 'FilterSecurityInterceptor', {
        accessDecisionManager: bean('m', 'AffirmativeBased', {
          decisionVoters: `<list>${bean('v', 'RoleVoter')}</list>`,
        }),
        objectDefinitionSource: RULES,
      }),
      bean('manager', 'ProviderManager', {
        providers: `<list>${ref('dao')}${bean('a', 'AnonymousAuthenticationProvider', { key: 'k' })}</list>`,
      }),
      bean('dao', 'DaoAuthenticationProvider', {
        userDetailsService: bean('u', 'InMemoryDaoImpl', { userMap: '\n bob=bob-pw,ROLE_USER\n' }),
      }),
    ]
    const client = imported(
      `<!DOCTYPE beans PUBLIC "-//SPRING//DTD BEAN//EN" "spring-beans.dtd"><beans>${beans.join('\n')}</beans>`,
    ).browser()
    expect([await client.whoAmI('/x'), location(await client.request('/secure/a'))]).toEqual(['guest', '/in'])
    expect(location(await client.post('/j_acegi_security_check', { form: BOB }))).toBe('/secure/a')
    expect(await client.whoAmI('/secure/a')).toBe('bob')
    expect([location(await client.request('/j_acegi_logout')), await client.whoAmI('/secure/a')]).toEqual(['/bye', 302])
  })
})
