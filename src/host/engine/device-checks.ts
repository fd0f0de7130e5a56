// Runs the check of a device, and caches the result. The check trains, so it is a script in a layer
// above this one; as a separate process, it also contains the crash of a driver.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { builtScript } from '../built.js';
import { note } from '../../core/log.js';
import { cacheFolder } from '../cache/cache-folder.js';
import { writeJson } from '../files.js';
import { nativeEngine, ownManifest } from './native-engine.js';
import { nvidiaSmi } from './nvidia-smi.js';

const CHECK_VERSION = 3;
const CHECK_MILLISECONDS = 600_000;
const HOUR = 3600e3;

/** The variables that decide which GPU a name means, or how it computes. */
const VARIABLES =
  /^(CUDA_|NVIDIA_|VK_|MESA_VK_|DRI_PRIME$|LD_LIBRARY_PATH$|VOXMETRIC_(ENGINE|CUDA_GRAPHS)$)/;

export type CheckSize = 'short' | 'full';

export interface DeviceCheck {
  size: CheckSize;
  /** Why the device must not be trusted. */
  fault?: string;
  /** The relative differences from the CPU's results. Absent if the check did not finish. */
  differences?: Record<string, number>;
  /** What makes the device slower than it could be. */
  warnings?: string[];
  trainingClipsPerSecond?: number;
  embeddingClipsPerSecond?: number;
  /** The same for training in bf16, if the device has it. A fault here leaves fp32 usable. */
  bf16?: Omit<DeviceCheck, 'size' | 'bf16'>;
}

/** Runs a built script. Returns the JSON that it prints, or why it printed none, and its stderr. */
export function runJsonScript<T extends { fault?: string }>(
  name: string,
  args: string[],
  timeout: number,
): { answer: Partial<T>; log: string } {
  const { stdout, stderr, status, signal } = spawnSync(
    process.execPath,
    [builtScript(name), ...args],
    { encoding: 'utf8', timeout, killSignal: 'SIGKILL', maxBuffer: 2 ** 26 },
  );
  const line = stdout?.split('\n').findLast((each) => each.startsWith('{'));
  const fault = `trying it ended with ${signal ?? `exit code ${status}`}`;
  return { answer: (line ? JSON.parse(line) : { fault }) as Partial<T>, log: stderr ?? '' };
}

/** The cache key covers whatever could change the result, as machines may share a cache. */
function cacheFileFor(device: string): string {
  const facts = [
    [device, os.hostname(), os.release(), ownManifest().version, nativeEngine()?.version],
    nvidiaSmi(['--query-gpu=uuid,driver_version', '--format=csv']),
    Object.entries(process.env)
      .filter(([name]) => VARIABLES.test(name))
      .sort(),
  ];
  const key = createHash('sha1').update(JSON.stringify(facts)).digest('hex');
  return path.join(cacheFolder(), 'devices', `${key}.json`);
}

/** Checks a device now, and caches the result. */
export function checkDevice(device: string, size: CheckSize): DeviceCheck {
  const { answer, log } = runJsonScript<DeviceCheck>(
    'checkup/main',
    [device, size],
    CHECK_MILLISECONDS,
  );
  const warnings = [...new Set(log.match(/(?<=^warning: ).*/gm))];
  const check = { ...answer, size, ...(warnings.length > 0 && { warnings }) };
  try {
    writeJson(cacheFileFor(device), { version: CHECK_VERSION, at: Date.now(), check });
  } catch {
    // With a cache that cannot be written, the device is just checked again.
  }
  return check;
}

export function cachedCheck(device: string): DeviceCheck | undefined {
  try {
    const stored = JSON.parse(fs.readFileSync(cacheFileFor(device), 'utf8')) as {
      version: number;
      at: number;
      check: DeviceCheck;
    };
    // A check that did not finish may have met a busy GPU, and not every driver's update shows.
    const maxAge = stored.check.differences ? 30 * 24 * HOUR : HOUR;
    return stored.version === CHECK_VERSION && Date.now() - stored.at < maxAge
      ? stored.check
      : undefined;
  } catch {
    return undefined;
  }
}

/** The cached result, or else that of a short check. */
export function checkOnce(device: string): DeviceCheck {
  const cached = cachedCheck(device);
  if (cached) return cached;
  note(`checking ${device} against the CPU; the answer is remembered`);
  return checkDevice(device, 'short');
}
