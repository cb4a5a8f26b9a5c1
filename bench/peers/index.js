export { newEnforcer, newModelFromString, StringAdapter } from 'casbin'
export { default as session } from 'express-session'
export { default as helmet } from 'helmet'
export { default as passport } from 'passport'
