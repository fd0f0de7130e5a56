// Keeps two trainings out of one run folder. `withLock` cannot: a step may block its timer for minutes.
import fs from 'node:fs';
import { hostname } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { codeOf, InputError, messageOf } from '../core/errors.js';
import { makeFolder } from '../host/files.js';
import { RUN_FILES } from './run-folder.js';

const HEARTBEAT_MILLISECONDS = 1_000;
const MAX_MISSED_BEATS = 8;

const HEARTBEAT = `
  const { workerData: file } = require('node:worker_threads');
  setInterval(() => require('node:fs').utimes(file, new Date(), new Date(), () => {}), ${HEARTBEAT_MILLISECONDS});`;

interface Owner {
  host: string;
  pid: number;
  /** On Linux: the boot and PID namespace that `pid` belongs to, and the process's start time. */
  system?: string;
  started?: string;
}

function orUndefined<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function processStartTime(pid: number): string | undefined {
  const fields = orUndefined(() =>
    fs
      .readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' '),
  );
  return fields?.[0] === 'Z' ? undefined : fields?.[19];
}

const thisProcess = (): Owner => ({
  host: hostname(),
  pid: process.pid,
  system: orUndefined(
    () =>
      fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8') +
      fs.readlinkSync('/proc/self/ns/pid'),
  ),
  started: processStartTime(process.pid),
});

/**
 * If the owner's process is not visible, watches for a heartbeat, since machines' clocks differ.
 */
async function isAlive(file: string, owner: Owner | undefined): Promise<boolean> {
  if (owner?.system && owner.system === thisProcess().system)
    return processStartTime(owner.pid) === owner.started;
  const lastBeat = (): number | undefined => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  const first = lastBeat();
  for (let beats = 0; beats < MAX_MISSED_BEATS && lastBeat() === first; beats++)
    await sleep(HEARTBEAT_MILLISECONDS);
  return lastBeat() !== first && lastBeat() !== undefined;
}

async function acquire(folder: string, file: string): Promise<void> {
  for (;;) {
    try {
      return fs.writeFileSync(file, JSON.stringify(thisProcess()), { flag: 'wx' });
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') {
        fs.rmSync(file, { force: true });
        throw new Error(`${file}: could not be written (${messageOf(error)})`, { cause: error });
      }
    }
    const read = (): string | undefined => orUndefined(() => fs.readFileSync(file, 'utf8'));
    const text = read();
    const owner = orUndefined(() => JSON.parse(text ?? '') as Owner);
    if (await isAlive(file, owner))
      throw new InputError(
        `${folder}: another training is running there${owner ? ` (process ${owner.pid} on ${owner.host})` : ''}; stop it, or choose another --out`,
      );
    // Another process may have taken the lock over meanwhile.
    if (read() === text) fs.rmSync(file, { force: true });
  }
}

/** Locks the folder, and returns a function that unlocks it. A stale lock is taken over. */
export async function lockRun(folder: string): Promise<() => Promise<void>> {
  const isNew = !fs.existsSync(folder);
  makeFolder(folder);
  const file = path.resolve(folder, RUN_FILES.lock);
  await acquire(folder, file);
  const heartbeat = new Worker(HEARTBEAT, { eval: true, workerData: file, execArgv: [] });
  heartbeat.unref();
  return async () => {
    await heartbeat.terminate();
    fs.rmSync(file, { force: true });
    if (isNew && fs.readdirSync(folder).length === 0) fs.rmdirSync(folder);
  };
}
