// Downloads that resume, and count as complete only once their checksum is right.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { failure, InputError, messageOf, throwIfAborted } from '../../core/errors.js';
import { currentCall, progressBar, warn } from '../../core/log.js';
import { renameWithRetry } from '../files.js';
import { withLock } from '../lock.js';
import { readChunks, get, ServerUnavailableError, type RequestOptions } from './request.js';
import { RetryableError, withRetries } from './retry.js';

/** Retries in a row that bring no new bytes. */
const MAX_RETRIES = 2;

const sizeOnDisk = (file: string): number =>
  fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;

/** Adds the rest of `url` to `partial`, or starts again if the server cannot send just the rest. */
async function fetchRest(url: string, partial: string, options: RequestOptions): Promise<void> {
  const offset = sizeOnDisk(partial);
  const headers = {
    ...options.headers,
    'Accept-Encoding': 'identity',
    ...(offset > 0 && { Range: `bytes=${offset}-` }),
  };
  const response = await get(url, { ...options, headers });
  // Some servers send a range with the status 200, so only its header says where the body starts.
  const start = /\d+/.exec(response.headers.get('content-range') ?? '')?.[0];
  let done = Number(start ?? (response.status === 206 ? offset : 0));
  if (response.status === 416 || (done !== 0 && done !== offset)) {
    await response.body?.cancel();
    if (response.status === 416) return; // The file is already complete.
    throw new Error('the server sent a different range than was requested');
  }
  const length = Number(response.headers.get('content-length'));
  const label = `${path.basename(new URL(url).pathname)} (kB)`;
  const show =
    length > 0 ? progressBar(label, Math.ceil((done + length) / 1000), done / 1000) : undefined;
  const file = await fs.promises.open(partial, done > 0 ? 'a' : 'w');
  try {
    for await (const chunk of readChunks(response, options.idleTimeoutSeconds)) {
      await file.writeFile(chunk);
      show?.(Math.ceil((done += chunk.length) / 1000));
    }
    await file.sync();
  } finally {
    await file.close();
  }
}

const downloadFailed = (cause: unknown): Error =>
  failure(
    `the download failed (${messageOf(cause)}); run the command again to resume it`,
    'download-failed',
  );

/** Resumes the download for as long as it makes progress. */
async function fetchAll(url: string, partial: string, options: RequestOptions): Promise<void> {
  let [size, isComplete] = [sizeOnDisk(partial), false];
  const attempt = async (): Promise<void> => {
    try {
      await fetchRest(url, partial, options);
      isComplete = true;
    } catch (error) {
      throwIfAborted(currentCall().signal);
      if (error instanceof InputError) throw error;
      if (error instanceof ServerUnavailableError) throw downloadFailed(error);
      if (sizeOnDisk(partial) <= size) throw new RetryableError(messageOf(error));
      size = sizeOnDisk(partial);
      warn(`the download was interrupted (${messageOf(error)}); resuming`);
    }
  };
  while (!isComplete) await withRetries(attempt, { retries: MAX_RETRIES, giveUp: downloadFailed });
}

/** `algorithm` is one of Node's, or `git`: the SHA-1 by which git names a file's content. */
async function digestOf(file: string, algorithm: string): Promise<string> {
  const hash =
    algorithm === 'git'
      ? createHash('sha1').update(`blob ${sizeOnDisk(file)}\0`)
      : createHash(algorithm);
  for await (const chunk of fs.createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

export interface DownloadOptions extends RequestOptions {
  checksum?: { algorithm: string; digest: string };
  /** The size of the whole file, which is checked if there is no checksum. */
  bytes?: number;
  /** The file that holds the download until it is complete. */
  partial?: string;
}

async function findMismatch(file: string, options: DownloadOptions): Promise<string | undefined> {
  const { checksum, bytes } = options;
  if (!checksum) {
    const size = sizeOnDisk(file);
    return size === (bytes ?? size) ? undefined : `it has ${size} bytes, not ${bytes}`;
  }
  const found = await digestOf(file, checksum.algorithm);
  if (found === checksum.digest) return undefined;
  // Some mirrors of git repositories give the SHA-1 of the content alone.
  if (checksum.algorithm === 'git' && (await digestOf(file, 'sha1')) === checksum.digest)
    return undefined;
  return `its checksum is ${found}, not ${checksum.digest}`;
}

/** If another process is downloading `file`, this waits for it, and uses its result. */
export async function download(url: string, file: string, options: DownloadOptions): Promise<void> {
  const { partial = `${file}.part` } = options;
  const existedBefore = fs.existsSync(file);
  const fetchOnce = async (): Promise<void> => {
    const mayBeReused = fs.existsSync(file) && (options.checksum || !existedBefore);
    if (mayBeReused && !(await findMismatch(file, options))) return;
    await fetchAll(url, partial, options);
    const mismatch = await findMismatch(partial, options);
    if (!mismatch) return renameWithRetry(partial, file);
    fs.rmSync(partial);
    throw failure(
      `${url}: ${mismatch}, so it was discarded; try again, or try another mirror`,
      'download-failed',
    );
  };
  // The lock is not that of `file` itself, which the caller may hold.
  await withLock(`${file}.download`, fetchOnce, { waitFor: `download ${path.basename(file)}` });
}

export const fetchFile = (url: string, file: string, md5: string): Promise<void> =>
  download(url, file, { checksum: { algorithm: 'md5', digest: md5 } });
