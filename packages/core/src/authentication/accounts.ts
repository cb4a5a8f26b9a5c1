import { type Awaitable, andThen } from '../support/awaitable.ts'
import { digest } from '../support/digest.ts'
import { isRecord } from '../support/options.ts'
import { linked, linkOf, sourceIn, stampOf, storedPasswords } from './account-link.ts'
import { createAuthentication, sealAuthentication, type UserAuthentication } from './authentication.ts'
import type { AuthenticationProvider } from './provider.ts'
import { accountProblem, cachedRecord, type UserRecord, type UserService } from './users.ts'

/** A chain's users, for features that know a name and have no password to check. */
export interface Accounts {
  /**
   * The first record of that name that `accept` takes, as an authentication that follows the record once it is
   * in a session. `undefined` if there is none, or if the account is barred.
   */
  find(username: string, accept?: (user: UserRecord) => Awaitable<boolean>): Promise<UserAuthentication | undefined>
  /** A session's user as the records have it now, or `undefined` for one who is out. */
  refresh(authentication: UserAuthentication): Promise<UserAuthentication | undefined>
}

interface Found {
  readonly user: UserRecord
  readonly users: UserService
}

type Accept = (user: UserRecord, users: UserService) => Awaitable<boolean>

export class ChainAccounts implements Accounts {
  constructor(
    /** Where `find` looks. */
    readonly searched: readonly UserService[],
    /** Those of every chain, since chains may share a session. */
    private readonly all: UserService[],
    /** Those whose users this chain follows: its providers', and those given to its features. */
    readonly own: UserService[] = [...searched],
  ) {
    all.push(...own.filter((users) => !all.includes(users)))
  }

  /** The accounts of one more service, whose users this chain then follows too. */
  including(users: UserService): ChainAccounts {
    if (!this.own.includes(users)) this.own.push(users)
    return new ChainAccounts([users], this.all, this.own)
  }

  /** With a `stamp`, only the record that it was made from. */
  async find(username: string, accept: (user: UserRecord) => Awaitable<boolean> = () => true, stamp?: string) {
    const fits: Accept = async (user, users) =>
      (stamp === undefined || (await this.#bears(stamp, user, users))) && accept(user)
    const found = await search(this.searched, username, fits)
    if (!found || accountProblem(found.user)) return undefined
    return linked({ ...createAuthentication(found.user) }, { stamp: await this.#stampOf(found) })
  }

  async refresh(authentication: UserAuthentication): Promise<UserAuthentication | undefined> {
    const { original } = authentication
    if (!original) return this.#current(authentication)
    const owner = await this.#current(original)
    const target = owner && (await this.#current(authentication))
    // The switch was allowed for the authorities that the two had then.
    const stillAllowed = target && covers(owner, original) && covers(authentication, target)
    return stillAllowed ? sealAuthentication(target, { original: owner }) : owner
  }

  /** Links a user whom the application vouches for, if the name is known here. */
  async link(authentication: UserAuthentication): Promise<UserAuthentication> {
    return this.#linkByName(authentication, this.own.length > 0 ? this.own : this.all)
  }

  /** The same provider, with what it vouches for linked to the record in its `users`. */
  linking(provider: AuthenticationProvider): AuthenticationProvider {
    const { name, users } = provider
    if (!users) return provider
    const link = async (result: UserAuthentication) => {
      if (!storedPasswords.has(result)) return this.#linkByName(sealAuthentication(result), [users])
      // A second look-up could meet a password that was changed in the meantime.
      const user = { username: result.name, password: storedPasswords.get(result) }
      return linked({ ...result }, { stamp: await this.#stampOf({ user, users }) })
    }
    return {
      name,
      authenticate: (credentials) =>
        andThen(provider.authenticate(credentials), (result) => (isRecord(result) ? link(result) : result)),
    }
  }

  async #linkByName(authentication: UserAuthentication, services: readonly UserService[]) {
    const found = await search(services, authentication.name)
    if (!found) return authentication
    const recorded = createAuthentication(found.user)
    const agrees = covers(recorded, authentication) && covers(authentication, recorded)
    const extra = Object.keys(authentication.principal).filter((field) => !(field in recorded.principal))
    return linked(
      { ...authentication },
      {
        stamp: await this.#stampOf(found),
        pinned: agrees ? undefined : await hashOfAuthorities(found.user),
        extra: extra.length > 0 ? extra : undefined,
      },
    )
  }

  #stampOf({ user, users }: Found): Promise<string> {
    return stampOf(user, this.all.indexOf(users))
  }

  /**
   * Namesakes in two services have the same hash if neither shows a password, or both hold one placeholder. So a
   * record from another service counts only for a login made in another chain, and by its stored password.
   */
  async #bears(stamp: string, user: UserRecord, users: UserService): Promise<boolean> {
    const place = sourceIn(stamp)
    const source = this.all[place]
    const mayBeHere = users === source || (!!user.password && !(source && this.own.includes(source)))
    return mayBeHere && (await stampOf(user, place)) === stamp
  }

  async #current(authentication: UserAuthentication): Promise<UserAuthentication | undefined> {
    const link = linkOf(authentication)
    if (!link) return authentication
    const { name, level, mechanism } = authentication
    const isSame: Accept = (user, users) => this.#bears(link.stamp, user, users)
    // Among another chain's users, only the stored password shows that a namesake is the same person.
    const isSameElsewhere: Accept = (user, users) => (this.own.length === 0 || !!user.password) && isSame(user, users)
    const others = this.all.filter((users) => !this.own.includes(users))
    const { user } = (await search(this.own, name, isSame)) ?? (await search(others, name, isSameElsewhere)) ?? {}
    if (!user || accountProblem(user)) return undefined
    if (link.pinned) return link.pinned === (await hashOfAuthorities(user)) ? authentication : undefined
    const current = createAuthentication(user, { level, mechanism })
    const extra = Object.entries(authentication.principal).filter(([field]) => link.extra?.includes(field))
    return linked(
      { ...current, principal: Object.freeze({ ...Object.fromEntries(extra), ...current.principal }) },
      link,
    )
  }
}

async function hashOfAuthorities({ authorities }: UserRecord): Promise<string> {
  return (await digest(...[...new Set(authorities)].sort())).slice(0, 12)
}

async function search(
  services: readonly UserService[],
  username: string,
  accept: Accept = () => true,
): Promise<Found | undefined> {
  for (const users of services) {
    const cached = cachedRecord(users, username)
    if (cached && (await accept(cached, users)) === true) return { user: cached, users }
    // A cached record may be older than the login that is being checked against it.
    const user = await (users.cache ? users.cache.reload(username) : users.findByUsername(username))
    if (user && (await accept(user, users)) === true) return { user, users }
  }
  return undefined
}

type Holder = Pick<UserAuthentication, 'authorities'>

export function covers(holder: Holder, { authorities }: Holder): boolean {
  return authorities.every((authority) => holder.authorities.includes(authority))
}
