import { createClient } from 'redis'
import { freePort, homeFor, program, startDaemon } from './daemon.ts'

/** A throwaway Redis and a connected client: `{ client, url, halt, resume, stop }`. Its data outlives `halt`. */
export async function startRedis() {
  const [home, port] = [homeFor('redis'), await freePort()]
  const url = `redis://127.0.0.1:${port}`
  const connect = (socket) =>
    createClient({ url, socket })
      .on('error', () => {})
      .connect()
  const daemon = await startDaemon({
    command: program('redis-server', 'redis-server'),
    args: ['--bind', '127.0.0.1', '--port', String(port), '--save', '3600 1'],
    home,
    probe: async () => (await connect({ reconnectStrategy: false })).destroy(),
  })
  const client = await connect({ reconnectStrategy: 50 })
  function stop() {
    client.destroy()
    return daemon.stop()
  }
  return { ...daemon, client, url, stop }
}
