// Calls to the server. Each failure becomes a sentence for someone who never opens a terminal.
import { find } from './dom.js';

type Parts = Record<string, string | Blob>;

/** In place of the server's messages that speak of flags and commands. */
const PLAINER: Record<string, string> = {
  unauthorized: 'The server needs its token. Enter it at the top of this page',
  'nobody-enrolled': 'Nobody is enrolled yet. Add someone under "Known people" first',
  'several-voices':
    'That recording seems to hold more than one voice. Use one of this person alone',
};

export async function call(path: string, parts?: Parts, signal?: AbortSignal): Promise<Response> {
  const body = parts && new FormData();
  for (const [name, value] of Object.entries(parts ?? {})) body?.append(name, value);
  const token = find<HTMLInputElement>('#token').value.trim();
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  const response = await fetch(`v1/${path}`, {
    method: body ? 'POST' : 'GET',
    body,
    headers,
    signal,
  }).catch((error: Error) => {
    throw signal?.aborted ? error : new Error('The server cannot be reached. Is it still running?');
  });
  if (response.ok) return response;
  const { code = '', message = `The server answered with the error ${response.status}` } =
    await response.json().catch(() => ({}));
  if (code === 'unauthorized') find('#sign-in').hidden = false;
  throw new Error(PLAINER[code] ?? message);
}

export const ask = async <T>(...args: Parameters<typeof call>): Promise<T> =>
  (await call(...args)).json();
