// Entra ID tokens from the Azure CLI, which signs in users, service principals and managed
// identities alike. They are kept in memory only.
import { execFile } from 'node:child_process';
import { z } from 'zod';
import { codeOf, InputError } from '../../../core/errors.js';
import { note } from '../../../core/log.js';

const AUDIENCE = 'https://cognitiveservices.azure.com';
const AZ_SECONDS = 180;
const RENEW_EARLY_MILLISECONDS = 120_000;

/** `expires_on` is in seconds since 1970. Older releases have only `expiresOn`, in local time. */
const TOKEN_RESPONSE = z.object({
  accessToken: z.string().regex(/^[!-~]+$/),
  expires_on: z.coerce.number().optional(),
  expiresOn: z.string().optional(),
});

function runAz(): Promise<string> {
  const words = ['az', 'account', 'get-access-token', '--resource', AUDIENCE, '--output', 'json'];
  // On Windows az is a batch file, which only cmd can start. Every word here is a constant.
  const isWindows = process.platform === 'win32';
  const [file, ...args] = isWindows ? ['cmd.exe', '/d', '/c', ...words] : words;
  const options = { cwd: isWindows ? process.env.SystemRoot : undefined };
  return new Promise((resolve, reject) => {
    const notice = setTimeout(() => note('waiting for az to sign in'), 5_000);
    const timeout = setTimeout(() => {
      child.kill();
      for (const stream of [child.stdout, child.stderr]) stream?.destroy(); // Its children keep them open.
      reject(new Error(`az gave no token within ${AZ_SECONDS} s`));
    }, 1000 * AZ_SECONDS);
    const child = execFile(file, args, options, (error, stdout, stderr) => {
      [notice, timeout].forEach((timer) => clearTimeout(timer));
      if (!error) return resolve(stdout);
      const cause =
        codeOf(error) === 'ENOENT'
          ? 'az, the Azure CLI, is not on the PATH'
          : `az gave no token (${stderr
              .trim()
              .split('\n')
              .at(-1)
              ?.replace(/eyJ\S+/g, '[secret]')})`;
      reject(new InputError(`${cause}; sign in with "az login", or set AZURE_SPEECH_KEY`));
    });
  });
}

async function fetchToken(): Promise<{ token: string; renewAt: number }> {
  const output = await runAz();
  let response;
  try {
    response = TOKEN_RESPONSE.parse(JSON.parse(output));
  } catch {
    throw new Error('the output of az is not a token'); // The parser's message could quote one.
  }
  const expiresAt = 1000 * (response.expires_on ?? 0) || Date.parse(response.expiresOn ?? '');
  const left = expiresAt - Date.now();
  // A token that does not say when it expires is used until it is rejected.
  const renewAt = Number.isNaN(left)
    ? Infinity
    : expiresAt - Math.min(RENEW_EARLY_MILLISECONDS, left / 2);
  return { token: response.accessToken, renewAt };
}

/** Gives a valid token, and renews one that was `rejected`. Callers share one run of az. */
export type TokenSource = (rejected?: string) => Promise<string>;

export function entraTokens(): TokenSource {
  let cached: { token: string; renewAt: number } | undefined;
  let pending: ReturnType<typeof fetchToken> | undefined;
  return async (rejected) => {
    if (cached && cached.token !== rejected && Date.now() < cached.renewAt) return cached.token;
    cached = undefined;
    cached = await (pending ??= fetchToken().finally(() => (pending = undefined)));
    return cached.token;
  };
}
