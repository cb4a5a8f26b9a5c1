import { type RuleSource, watchSource } from '../authorization/rule-source.ts'
import type { Engine } from '../chain/chain.ts'
import { RequestContext } from '../chain/context.ts'
import { type Awaitable, andThen, isPending } from '../support/awaitable.ts'
import { concealed, SecurityError } from '../support/errors.ts'
import { type Supporter, supportersOf } from './invocation.ts'
import type { Scope } from './scope.ts'

const NO_REQUEST = { method: '', path: '', ip: undefined }

/** On Workers, what a finished request began may never settle, so an unanswered question is asked again. */
const ASK_AGAIN_MS = 1000

/** Keeps a source's rules compiled. A set with a mistake is reported, and the last good one stays. */
export class Follower<Rule, Compiled extends object> {
  /** Of all the chains that have called or been checked. */
  readonly #supporters = new Set<Supporter>()
  readonly #seen = new WeakMap<object, Compiled | 'refused'>()
  #emit: Engine['emit'] | undefined
  #good: Compiled | undefined
  /** The newest set of a source that tells of its reloads. */
  #latest: readonly Rule[] | undefined
  #asking: { readonly since: number } | undefined

  /** `compile` is given no supporters while none are known. */
  constructor(
    private readonly source: RuleSource<Rule>,
    private readonly compile: (rules: readonly Rule[], supporters?: readonly Supporter[]) => Compiled,
  ) {
    watchSource(source, {
      check: (rules) => this.#compiled(rules),
      onReload: (rules) => {
        this.#latest = rules
      },
      onFailure: (error) => this.#report(error),
    })
  }

  /** The rules for one call. One that cannot wait gets the last good set while the source loads another. */
  rulesFor(scope: Scope | undefined, canWait: boolean): Awaitable<Compiled> {
    if (scope) this.#meet(scope)
    const rules = canWait || !this.source.watch ? this.#current() : this.#atOnce()
    return andThen(rules, (given) => this.#adopt(given))
  }

  /** Loads the rules, and rejects if they have a mistake on these chains. */
  async check(scopes: readonly Scope[]): Promise<void> {
    for (const scope of scopes) this.#meet(scope)
    const rules = await this.#current()
    this.#good = this.compile(rules, [...this.#supporters])
    this.#seen.set(rules, this.#good)
  }

  #meet(scope: Scope): void {
    for (const supporter of supportersOf(scope)) this.#supporters.add(supporter)
    this.#emit = RequestContext.exchangeOf(scope.context).engine.emit
  }

  #current(): Awaitable<readonly Rule[]> {
    const before = this.#latest
    return andThen(this.source.current(), (rules) => {
      // A reload that was told of meanwhile is at least as new.
      if (this.#latest === before) this.#latest = rules
      return rules
    })
  }

  #atOnce(): readonly Rule[] {
    // Each question that waits holds a timer, so a loop of calls asks only once.
    if (!this.#asking || Math.abs(Date.now() - this.#asking.since) >= ASK_AGAIN_MS) {
      const rules = this.#current()
      if (!isPending(rules)) return rules
      const asking = { since: Date.now() }
      const done = () => {
        if (this.#asking === asking) this.#asking = undefined
      }
      this.#asking = asking
      Promise.resolve(rules).then(done, done)
    }
    if (this.#latest) return this.#latest
    throw new SecurityError(
      'cannot-wait',
      `${this.source.name ?? 'The source'} has no rules yet, and a synchronous method cannot wait for them; await checkSecured() at start-up`,
    )
  }

  /** Until the voters are known, a set cannot be checked in full, and so is not remembered. */
  #compiled(rules: readonly Rule[]): Compiled {
    const known = this.#seen.get(rules)
    if (known && known !== 'refused') return known
    if (this.#supporters.size === 0) return this.compile(rules)
    const compiled = this.compile(rules, [...this.#supporters])
    this.#seen.set(rules, compiled)
    return compiled
  }

  /** With no good set yet, each call throws the mistake. */
  #adopt(rules: readonly Rule[]): Compiled {
    if (this.#good && this.#seen.get(rules) === 'refused') return this.#good
    try {
      const compiled = this.#compiled(rules)
      if (this.#supporters.size > 0) this.#good = compiled
      return compiled
    } catch (error) {
      if (!this.#good || !Array.isArray(rules)) throw error
      this.#seen.set(rules, 'refused')
      this.#report(error)
      return this.#good
    }
  }

  #report(error: unknown): void {
    if (this.#emit) this.#emit('error', NO_REQUEST, { source: 'securedObjects', error })
    else console.error('fetchward: securedObjects failed:', concealed(error))
  }
}
