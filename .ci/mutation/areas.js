/** What each area mutates, and the quick tests that are run against it. Paths are under packages/core/src. */
export const AREAS = {
  firewall: {
    mutate: ['request/{firewall,target}.ts'],
    tests: ['request/{firewall,target,site}*.test.ts'],
  },
  decisions: {
    mutate: [
      'authorization/{conditions,evaluate,decision-managers,voters,rules,policy,role-hierarchy}.ts',
      'authorization/{permissions,sourced-policy,live-rules}.ts',
      'chain/{authorization-filter,decide,chain}.ts',
    ],
    tests: [
      'authorization/*.test.ts',
      'chain/{run,context,decide}.test.ts',
      'config/create-security.test.ts',
      'view/view.test.ts',
      'matching/matchers.test.ts',
      'request/firewall.test.ts',
      'analysis/guarantees.test.ts',
    ],
  },
  csrf: {
    mutate: ['features/csrf.ts', 'features/csrf-tokens/*.ts', 'request/site.ts'],
    tests: ['features/csrf*.test.ts', 'features/csrf-tokens/*.test.ts', 'request/{site,firewall}*.test.ts'],
  },
  sessions: {
    mutate: ['session/**/*.ts', 'features/sessions/*.ts'],
    tests: [
      'session/**/*.test.ts',
      'features/sessions/*.test.ts',
      'features/{logout,switch-user,remember-me/remember-me}.test.ts',
      'chain/host-cookie.test.ts',
      'config/claims.test.ts',
    ],
  },
  matching: {
    mutate: ['matching/*.ts', 'request/{path,ip}.ts'],
    tests: ['matching/*.test.ts', 'request/{addresses,ip}.test.ts'],
    propertyRuns: 600,
  },
  'java-regex': {
    mutate: ['matching/java-regex/*.ts'],
    tests: ['matching/java-regex/{syntax,java-regex}.test.ts', 'matching/negation.test.ts'],
  },
  expressions: {
    mutate: ['authorization/expression/*.ts'],
    tests: ['authorization/expression/*.test.ts'],
    propertyRuns: 100,
  },
  throttle: {
    mutate: ['features/login-throttle/*.ts'],
    tests: ['features/login-throttle/*.test.ts'],
  },
}

/** Tests in those files that swap a module, or are too slow to run for each mutant. */
export const LEFT_OUT = /on WebCrypto|50 simultaneous logins.*seed [23]|a namesake's record|is bundled only/
