import { fromSpringXml } from 'fetchward/spring'
import { expect, test } from 'vitest'

const PACKAGE = 'org.springframework.security'

function problemWith({ attribute = '', child = '', property = '', sibling = '' }) {
  const xml = `
    <b:beans xmlns="http://www.springframework.org/schema/security" xmlns:b="http://www.springframework.org/schema/beans">
      <http create-session="stateless" entry-point-ref="entry">
        <intercept-url pattern="/**" access="ROLE_USER" ${attribute}/><http-basic/>${child}
      </http>
      <b:bean id="entry" class="${PACKAGE}.web.authentication.Http403ForbiddenEntryPoint">${property}</b:bean>
      <authentication-manager><authentication-provider>
        <user-service><user name="ada" password="pw" authorities="ROLE_USER"/></user-service>
      </authentication-provider></authentication-manager>
      ${sibling}
    </b:beans>`
  try {
    fromSpringXml(xml, { version: '3.1' })
    return 'none'
  } catch (error) {
    return error.message
  }
}

test.each([
  ['only-from', { attribute: 'only-from="office"' }],
  ['second-factor', { child: '<second-factor/>' }],
  ['strictness', { property: '<b:property name="strictness" value="high"/>' }],
  ['websocket-message-broker', { sibling: '<websocket-message-broker/>' }],
  [
    'FilterSecurityInterceptor',
    { sibling: `<b:bean class="${PACKAGE}.web.access.intercept.FilterSecurityInterceptor"/>` },
  ],
])('%s is not passed over', (name, addition) => {
  expect([problemWith({}), problemWith(addition)]).toEqual(['none', expect.stringContaining(name)])
})
