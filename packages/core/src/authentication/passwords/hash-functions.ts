// Loaded on demand. A bundler keeps all of a module that is imported dynamically, so this one names what is needed.
export { md5, sha1 } from '@noble/hashes/legacy.js'
export { pbkdf2Async } from '@noble/hashes/pbkdf2.js'
export { sha256, sha384, sha512 } from '@noble/hashes/sha2.js'
export { asyncLoop } from '@noble/hashes/utils.js'
export { md4 } from './md4.ts'
