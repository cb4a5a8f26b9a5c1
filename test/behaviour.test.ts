import { NODE_HOSTS, nodeHost } from './behaviour/node-hosts.js'
import { behaviourSuite } from './behaviour/suite.ts'
import { SECRET } from './support/site.ts'
import { listen } from './support/sockets.ts'

for (const name of NODE_HOSTS) behaviourSuite(name, async () => listen(await nodeHost(name, { SECRET })))
