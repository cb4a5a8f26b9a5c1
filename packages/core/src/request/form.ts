import { utf8 } from '../support/bytes.ts'
import { BadRequestError } from '../support/errors.ts'

// Forms are read before anyone has logged in, and the platform's parsers build an object for every field and file
// in one go. These make one pass over the text, and stop when the caller has enough.

/** The first value of that name in a URL-encoded form. Only that field is decoded. */
export function urlEncodedField(text: string, name: string): string | undefined {
  const field = new RegExp(`(?:^|&)${Array.from(name, spellings).join('')}(?:=([^&]*))?(?:&|$)`).exec(text)
  return field ? (urlEncodedFields(`v=${field[1] ?? ''}`).get('v') as string) : undefined
}

/** All the fields of a URL-encoded form. */
export function urlEncodedFields(text: string): URLSearchParams {
  // Node's parser is slow on a long run of plus signs, and garbles a raw `é` in a value that has a stray `%`.
  const plain = text
    .split('+')
    .join(' ')
    .replace(/[\x80-\uffff]+/g, encodeURIComponent)
  // The `&` keeps a leading `?` in its name.
  return new URLSearchParams(`&${plain}`)
}

/** A pattern for a character of a name, as itself or percent-encoded. */
function spellings(char: string): string {
  const hex = (byte: number) => byte.toString(16).padStart(2, '0')
  const escaped = Array.from(utf8(char), (byte) => `%${hex(byte)}`).join('')
  const inAnyCase = escaped.replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`)
  if (char === '%') return '%(?:25|(?![\\da-fA-F]{2}))'
  if ('&=+'.includes(char)) return inAnyCase
  return `(?:${inAnyCase}|${char === ' ' ? '[+ ]' : char.replace(/[$()*.?[\\\]^{|}]/, '\\$&')})`
}

// RFC 2046 allows 70 characters.
const BOUNDARY = /;\s*boundary=(?:"([^"]{1,70})"|([^\s;"]{1,70})(?![^\s;]))/i
const MAX_HEAD_LENGTH = 8192
const DISPOSITION = /\r\ncontent-disposition:[ \t]*form-data([^\r\n]*)/i
const PARAMETER = /;[ \t]*([\w*]+)=(?:"([^"]*)"|([^\s;]*))/g

const malformed = () => new BadRequestError('The body is not valid multipart/form-data')

/** The parts of a multipart form; a file has no value. If the text `isCut`, the last, unfinished part is left out. */
export function* multipartFields(
  text: string,
  contentType: string,
  isCut: boolean,
): Generator<[name: string, value: string | undefined]> {
  const [, quoted, bare] = BOUNDARY.exec(contentType) ?? []
  if (!quoted && !bare) throw malformed()
  const delimiter = `\r\n--${quoted ?? bare}`
  const body = `\r\n${text}`
  for (let at = body.indexOf(delimiter); at >= 0; ) {
    const start = at + delimiter.length
    if (body.startsWith('--', start)) return
    at = body.indexOf(delimiter, start)
    if (at >= 0) yield readPart(body.slice(start, at))
  }
  if (!isCut) throw malformed()
}

function readPart(part: string): [string, string | undefined] {
  const headLength = part.indexOf('\r\n\r\n')
  if (headLength < 0) throw malformed()
  if (headLength > MAX_HEAD_LENGTH) {
    throw new BadRequestError(`The headers of a part are longer than ${MAX_HEAD_LENGTH} characters`, 413)
  }
  let name: string | undefined
  let isFile = false
  const parameters = DISPOSITION.exec(part.slice(0, headLength))?.[1] ?? ''
  for (const [, key = '', quoted, bare] of parameters.matchAll(PARAMETER)) {
    if (key.toLowerCase() === 'name') name ??= quoted ?? bare
    else isFile ||= /^filename\*?$/i.test(key)
  }
  if (name === undefined) throw malformed()
  // Browsers escape just these three.
  return [name.replace(/%(?:22|0A|0D)/g, decodeURIComponent), isFile ? undefined : part.slice(headLength + 4)]
}
