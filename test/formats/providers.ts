import { createHash } from 'node:crypto'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'

export const [ISSUER, CAS] = ['https://id.test', 'https://sso.test/cas']

/**
 * An OpenID provider as a `fetch`, since a real one cannot keep a code for years. A code is the nonce and the
 * challenge that it was asked with, and is redeemed only with the right verifier.
 */
export function openIdProvider(state) {
  const keys = generateKeyPair('ES256')
  const routes = {
    '/.well-known/openid-configuration': () => ({
      issuer: ISSUER,
      authorization_endpoint: `${ISSUER}/authorize`,
      token_endpoint: `${ISSUER}/token`,
      jwks_uri: `${ISSUER}/keys`,
      end_session_endpoint: `${ISSUER}/logout`,
    }),
    '/keys': async () => ({ keys: [await exportJWK((await keys).publicKey)] }),
    async '/token'(form) {
      const [nonce, challenge] = form.get('code').split('.')
      const proof = createHash('sha256').update(form.get('code_verifier')).digest('base64url')
      if (proof !== challenge) return { error: 'invalid_grant' }
      const iat = state.now / 1000
      const claims = { iss: ISSUER, aud: 'app', sub: 'ada', email: 'ada@example.com', nonce, iat, exp: iat + 600 }
      const token = await new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).sign((await keys).privateKey)
      return { access_token: 'access', token_type: 'bearer', id_token: token }
    },
  }
  return async (url, init) => Response.json(await routes[new URL(url).pathname](new URLSearchParams(init?.body)))
}

/** What the provider sends back for an authorization request. */
export function answerTo(location) {
  const asked = new URL(location).searchParams
  return { code: `${asked.get('nonce')}.${asked.get('code_challenge')}`, state: asked.get('state') }
}

export const casServer = async () =>
  new Response('<serviceResponse><authenticationSuccess><user>ada</user></authenticationSuccess></serviceResponse>')

export const casLogout = (ticket) => ({
  form: { logoutRequest: `<LogoutRequest><SessionIndex>${ticket}</SessionIndex></LogoutRequest>` },
})
