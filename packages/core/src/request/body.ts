import { fromUtf8, utf8 } from '../support/bytes.ts'
import { BadRequestError } from '../support/errors.ts'
import { isRecord, toList } from '../support/options.ts'
import { mediaType } from './client-kind.ts'
import type { ParsedRequest } from './security-request.ts'

/** The text fields of a form or a JSON object. A name that is sent twice counts as not sent. */
export type Fields = ReadonlyMap<string, string>

/** Reads the fields of a body, and leaves the body readable. */
export async function readFields(request: ParsedRequest, limit: number): Promise<Fields> {
  const tooLarge = () => new BadRequestError(`The body is larger than ${limit} bytes`, 413)
  if (Number(request.headers.get('content-length')) > limit) throw tooLarge()

  const body = await peekBody(request, limit)
  if (body instanceof Uint8Array && body.length > limit) throw tooLarge()
  const fields = textFields(body instanceof Uint8Array ? await parseBytes(body, request) : entriesOf(body))
  if ([...fields].reduce((size, [name, value]) => size + name.length + value.length, 0) > limit) throw tooLarge()
  return fields
}

/** Enough for a field that stands first, which then holds up no upload. */
const FIRST_LOOK_BYTES = 4096

/** Finds a text field in the first `limit` bytes of a form, and leaves the body readable. */
export async function peekField(request: ParsedRequest, name: string, limit: number): Promise<string | undefined> {
  const type = mediaType(request.headers)
  if (type !== 'application/x-www-form-urlencoded' && type !== 'multipart/form-data') return undefined
  for (const size of limit > FIRST_LOOK_BYTES ? [FIRST_LOOK_BYTES, limit] : [limit]) {
    const body = await peekBody(request, size)
    if (!(body instanceof Uint8Array)) return firstText(entriesOf(body), name)
    if (body.length <= size) return firstText(await parseBytes(body, request), name)
    const value = firstText(await parseBytes(wholeFields(body.subarray(0, size), request), request), name)
    if (value !== undefined) return value
  }
  return undefined
}

/** Makes a well-formed body of the fields that are complete in the start of a form. */
function wholeFields(start: Uint8Array, { headers }: ParsedRequest): Uint8Array {
  if (mediaType(headers) !== 'multipart/form-data') return start.subarray(0, start.lastIndexOf(AMPERSAND) + 1)
  const [, quoted, bare] = /;\s*boundary=(?:"([^"]+)"|([^\s;]+))/i.exec(headers.get('content-type') ?? '') ?? []
  if (!quoted && !bare) throw new BadRequestError('The body is not valid multipart/form-data')
  const delimiter = utf8(`\r\n--${quoted ?? bare}`)
  for (let at = start.length - delimiter.length; at > 0; at--) {
    if (start[at] !== delimiter[0] || !delimiter.every((byte, index) => start[at + index] === byte)) continue
    const end = at + delimiter.length
    const closed = new Uint8Array(end + 4)
    closed.set(start.subarray(0, end))
    closed.set(utf8('--\r\n'), end)
    return closed
  }
  return new Uint8Array()
}

const AMPERSAND = 0x26

function firstText(entries: Entries, wanted: string): string | undefined {
  for (const [name, value] of entries) {
    // Node's body parsers make an array of a name that is sent twice.
    const [first] = toList(value)
    if (name === wanted && typeof first === 'string') return first
  }
  return undefined
}

export async function peekBody(
  { head, connection }: ParsedRequest,
  limit: number,
): Promise<Uint8Array | FormData | Record<string, unknown>> {
  try {
    return await (connection.peekBody?.(limit) ?? peekRequest(head as Request, limit))
  } catch {
    throw new BadRequestError('The body could not be read')
  }
}

async function peekRequest(request: Request, limit: number): Promise<Uint8Array> {
  const reader = request.clone().body?.getReader()
  const chunks: BlobPart[] = []
  for (let size = 0; reader; ) {
    const { done, value } = await reader.read()
    if (done) break
    chunks.push(value)
    size += value.length
    if (size <= limit) continue
    // Not awaited: it settles only when the application's half of the stream is done with too.
    reader.cancel().catch(() => {})
    break
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer())
}

type Entries = Iterable<[string, unknown]>

async function parseBytes(bytes: Uint8Array, { headers }: ParsedRequest): Promise<Entries> {
  if (bytes.length === 0) return []
  const type = mediaType(headers)
  if (type === 'application/x-www-form-urlencoded') return new URLSearchParams(new TextDecoder().decode(bytes))
  try {
    if (type === 'application/json') return entriesOf(JSON.parse(fromUtf8(bytes) ?? ''))
    if (type === 'multipart/form-data') {
      const init = { headers: { 'content-type': headers.get('content-type') as string } }
      return await new Response(bytes as BodyInit, init).formData()
    }
  } catch {
    // The parser's own message may quote the body, and so a password.
    throw new BadRequestError(`The body is not valid ${type}`)
  }
  throw new BadRequestError('The body is neither a form nor JSON', 415)
}

function entriesOf(parsed: unknown): Entries {
  if (parsed instanceof FormData) return parsed
  if (isRecord(parsed)) return Object.entries(parsed)
  throw new BadRequestError('The body is not an object')
}

function textFields(entries: Entries): Fields {
  const seen = new Set<string>()
  const fields = new Map<string, string>()
  for (const [name, value] of entries) {
    if (seen.has(name)) fields.delete(name)
    else if (typeof value === 'string' || typeof value === 'boolean') fields.set(name, String(value))
    seen.add(name)
  }
  return fields
}
