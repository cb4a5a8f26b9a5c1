import { security } from '../../../security.js'

export const GET = security.protect((_, context) => Response.json(context.authentication))
export const POST = async (request) => new Response(await request.text())
