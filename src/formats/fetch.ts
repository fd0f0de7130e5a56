// Downloads that resume, and count as complete only once their checksum is right.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../core/errors.js';
import { progressBar, warn } from '../core/log.js';
import { makeFolder } from './files.js';

const MAX_FRUITLESS_TRIES = 3;
const STALL_MILLISECONDS = 60_000;

const sizeOnDisk = (file: string): number =>
  fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;

async function request(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, init).catch((error: Error) => {
    throw new Error(`${url}: ${messageOf(error.cause ?? error)}`);
  });
  if (response.ok || response.status === 416) return response;
  const isFinal = response.status < 500 && response.status !== 429;
  throw new (isFinal ? InputError : Error)(
    `${url}: the server answered ${response.status} ${response.statusText}`,
  );
}

export async function fetchText(url: string): Promise<string> {
  return (await request(url, { signal: AbortSignal.timeout(STALL_MILLISECONDS) })).text();
}

/** Adds the rest of `url` to `partial`, or starts again if the server cannot send just the rest. */
async function fetchRest(url: string, partial: string): Promise<void> {
  const stalled = new AbortController();
  const watchdog = setTimeout(() => stalled.abort(), STALL_MILLISECONDS);
  try {
    const have = sizeOnDisk(partial);
    const headers = { 'Accept-Encoding': 'identity', ...(have > 0 && { Range: `bytes=${have}-` }) };
    const response = await request(url, { headers, signal: stalled.signal });
    if (response.status === 416) return; // There is no rest.
    let done = response.status === 206 ? have : 0;
    const length = Number(response.headers.get('content-length'));
    const show =
      length > 0
        ? progressBar(`${path.basename(url)} (kB)`, Math.ceil((done + length) / 1000), done / 1000)
        : undefined;
    const file = await fs.promises.open(partial, done > 0 ? 'a' : 'w');
    try {
      for await (const chunk of response.body as unknown as AsyncIterable<Uint8Array>) {
        await file.writeFile(chunk);
        watchdog.refresh();
        show?.(Math.ceil((done += chunk.length) / 1000));
      }
    } finally {
      await file.close();
    }
  } finally {
    clearTimeout(watchdog);
  }
}

async function md5Of(file: string): Promise<string> {
  const hash = createHash('md5');
  for await (const chunk of fs.createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

export async function fetchFile(url: string, file: string, md5: string): Promise<void> {
  if (fs.existsSync(file) && (await md5Of(file)) === md5) return;
  makeFolder(path.dirname(file));
  const partial = `${file}.part`;
  for (let fruitless = 0; ;) {
    const before = sizeOnDisk(partial);
    try {
      await fetchRest(url, partial);
      break;
    } catch (error) {
      fruitless = sizeOnDisk(partial) > before ? 0 : fruitless + 1;
      if (error instanceof InputError) throw error;
      if (fruitless === MAX_FRUITLESS_TRIES) {
        throw new Error(
          `the download failed (${messageOf(error)}); run the command again to resume it`,
          { cause: error },
        );
      }
      warn(`the download broke off (${messageOf(error)}); resuming`);
      await sleep(1000 * fruitless);
    }
  }
  const found = await md5Of(partial);
  if (found !== md5) {
    fs.rmSync(partial);
    throw new Error(
      `${url}: its checksum is ${found}, not ${md5}, so it was discarded; try again, or try another mirror`,
    );
  }
  fs.renameSync(partial, file);
}
