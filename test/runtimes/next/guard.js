import { middleware } from 'fetchward/edge'
import { security } from './security.js'

export default middleware(security)
