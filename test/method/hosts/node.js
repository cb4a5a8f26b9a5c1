import { nodeHost } from '../../behaviour/node-hosts.js'
import * as application from '../app.js'

const server = await nodeHost(process.env.ADAPTER, process.env, true, application)
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`))
