// Who may use the server: this machine or the holder of the token, and never another site's page.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIPv4 } from 'node:net';
import { InputError } from '../core/errors.js';
import { Refusal } from './refusal.js';

const MIN_TOKEN_LENGTH = 16;

const isLoopback = (host: string): boolean =>
  /^(localhost|::1|\[::1\])$/i.test(host) || (isIPv4(host) && host.startsWith('127.'));

export function requireSafeAddress(host: string, token?: string): void {
  if (token !== undefined && !new RegExp(`^[!-~]{${MIN_TOKEN_LENGTH},}$`).test(token))
    throw new InputError(
      `the token must have at least ${MIN_TOKEN_LENGTH} characters, of ASCII and without spaces`,
    );
  if (token === undefined && !isLoopback(host))
    throw new InputError(
      `other machines could reach ${host || 'that address'}, so a token is needed: set VOXMETRIC_TOKEN to a long random text`,
    );
}

const hostOf = (address: string): URL | undefined =>
  URL.canParse(address) ? new URL(address) : undefined;

/**
 * A page can point a name of its own at this machine, so without a token the name must be a local
 * one. A link from another site may open the page, which does nothing by itself.
 */
export function refuseOtherSites(
  { host, origin, 'sec-fetch-site': site }: IncomingHttpHeaders,
  { hasToken, isPage }: { hasToken: boolean; isPage: boolean },
): void {
  const own = hostOf(`http://${host}`);
  if (!hasToken && !isLoopback(own?.hostname ?? ''))
    throw new Refusal(403, 'forbidden', 'without a token, this server answers only as localhost');
  const isForeign =
    (origin !== undefined && hostOf(origin)?.host !== own?.host) ||
    (!isPage && (site === 'cross-site' || site === 'same-site'));
  if (isForeign)
    throw new Refusal(403, 'forbidden', "requests from other sites' pages are refused");
}

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

export function requireToken({ authorization = '' }: IncomingHttpHeaders, token: string): void {
  const [, given = ''] = /^Bearer +(.*)$/i.exec(authorization) ?? [];
  if (!timingSafeEqual(digestOf(given), digestOf(token)))
    throw new Refusal(
      401,
      'unauthorized',
      "this server needs its token, as 'Authorization: Bearer'",
    );
}
