// Every request goes through here, because Node's own fetch ignores the proxy variables.
// They are read as curl and Python read them. undici's EnvHttpProxyAgent would not do: in NO_PROXY
// it matches neither CIDR ranges nor the subdomains of a plain domain.
import net from 'node:net';
import type * as Undici from 'undici';
import { InputError, messageOf } from '../../core/errors.js';

const VARIABLES = ['http_proxy', 'https_proxy', 'no_proxy'];

const setting = (name: string): string =>
  (process.env[name] || process.env[name.toUpperCase()] || '').trim();

/** An entry is `*`, a domain with its subdomains, an address or a CIDR range. A port is optional. */
function matchesNoProxy(entry: string, { hostname, port, protocol }: URL): boolean {
  if (entry === '*') return true;
  const host = hostname.replace(/^\[|\]$|\.$/g, '');
  const [, base, bits] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (base) {
    const family = net.isIP(base);
    if (!family || family !== net.isIP(host) || Number(bits) > (family === 4 ? 32 : 128))
      return false;
    const [range, type] = [new net.BlockList(), family === 4 ? 'ipv4' : 'ipv6'] as const;
    range.addSubnet(base, Number(bits), type);
    return range.check(host, type);
  }
  const [, named = entry, onlyPort] = net.isIPv6(entry) ? [] : (/^(.+):(\d+)$/.exec(entry) ?? []);
  if (onlyPort && onlyPort !== (port || (protocol === 'https:' ? '443' : '80'))) return false;
  const domain = named.replace(/^\*?\.|^\[|\]$|\.$/g, '');
  return host === domain || (!net.isIP(host) && host.endsWith(`.${domain}`));
}

/** The proxy that the environment names for an address, if any. */
export function proxyFor(url: URL): URL | undefined {
  const variable = url.protocol === 'https:' ? 'https_proxy' : 'http_proxy';
  const value = setting(variable);
  const exempt =
    setting('no_proxy')
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  if (!value || exempt.some((entry) => matchesNoProxy(entry, url))) return undefined;
  const address = value.includes('://') ? value : `http://${value}`;
  // The value may hold a password, so it is never quoted.
  if (!/^https?:/i.test(address) || !URL.canParse(address))
    throw new InputError(
      `${variable.toUpperCase()} must be the http or https address of a proxy, such as http://proxy:3128`,
    );
  return new URL(address);
}

let agent: { settings: string; dispatcher: Undici.Dispatcher } | undefined;

/** The route is chosen for each origin, so a redirect may enter or leave the proxy. */
async function fetchByProxy(url: string, init: RequestInit): Promise<Response> {
  const { Agent, fetch, Pool, ProxyAgent } = await import('undici');
  const factory = (origin: string | URL, options: object): Undici.Dispatcher => {
    const proxy = proxyFor(new URL(origin));
    // Most proxies tunnel to port 443 alone, so plain HTTP is sent without a tunnel.
    return proxy
      ? new ProxyAgent({ uri: proxy.href, proxyTunnel: false })
      : new Pool(origin, options);
  };
  const settings = VARIABLES.map(setting).join('\n');
  if (agent?.settings !== settings) agent = { settings, dispatcher: new Agent({ factory }) };
  const options = { ...(init as Undici.RequestInit), dispatcher: agent.dispatcher };
  return (await fetch(url, options)) as unknown as Response;
}

const rootCause = (error: unknown): unknown =>
  error instanceof Error && error.cause ? rootCause(error.cause) : error;

/** Like `fetch`, but its error tells the cause, and names the proxy if there is one. */
export async function send(url: string, init: RequestInit): Promise<Response> {
  const proxy = proxyFor(new URL(url));
  const hasProxy = setting('http_proxy') || setting('https_proxy');
  return (hasProxy ? fetchByProxy(url, init) : fetch(url, init)).catch((error: unknown) => {
    const cause = rootCause(error);
    if (cause instanceof InputError) throw cause;
    // A host with several addresses fails with an error for each, and no message of its own.
    const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
    if (proxy && /\(407\)/.test(reason))
      throw new InputError(
        `the proxy ${proxy.host} requires a valid user name and password; give them as http://user:password@${proxy.host}`,
      );
    throw new Error(proxy ? `${reason}, via the proxy ${proxy.host}` : reason);
  });
}
