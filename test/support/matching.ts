import { createSecurity, denyAll, permitAll } from 'fetchward'

export const grants = async (rules, path, paths, as) =>
  (await createSecurity({ paths, rules }).decide({ path, as })).granted
export const opens = (match, path, paths) => grants([{ match, access: permitAll }], path, paths)
export const closes = async (match, path, paths) =>
  !(await grants(
    [
      { match, access: denyAll },
      { match: '/**', access: permitAll },
    ],
    path,
    paths,
  ))
