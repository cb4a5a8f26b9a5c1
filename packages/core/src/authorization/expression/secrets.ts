const READS_SENT_VALUE = /header|parameter|queryString/i
/** A string, closed or not, or a number. The group holds one that only says what to look up. */
const LITERAL = /(get(?:Header|Parameter)\s*\(\s*(?:'[\w.-]*'|"[\w.-]*")\s*\))|'(?:[^']|'')*'?|"(?:[^"]|"")*"?|\b\d\w*/g

/** What an expression compares a header or a parameter with may be a shared secret, as with `matchHeader`. */
export function withoutSecrets(text: string, hidden: (literal: string) => string = () => "'…'"): string {
  return READS_SENT_VALUE.test(text) ? text.replace(LITERAL, (literal, lookUp) => lookUp ?? hidden(literal)) : text
}
