import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import type { VadModel } from '../../audio/vad/silero.js';
import { mute } from '../../core/log.js';
import type { Session } from '../../runtime/session.js';
import { loadEngine } from '../engine/engine.js';
import { runtime } from '../engine/runtime.js';
import { readBytes } from '../files.js';

const FILE = fileURLToPath(new URL('../../../assets/silero-vad.onnx', import.meta.url));

let session: Promise<Session> | undefined;

function load(): Promise<Session> {
  if (!isMainThread) {
    // The thread that started this one has already said what is wrong with the engine.
    mute();
    try {
      loadEngine(1);
    } finally {
      mute(false);
    }
  }
  return runtime.createSession(readBytes(FILE), { threads: 1 });
}

/** Loaded on first use. A worker thread must not be stopped while it runs this. */
export const vadModel: VadModel = {
  run: async (inputs) => (await (session ??= load())).run(inputs),
};

/** Frees its native memory, which the end of a thread does not. It loads again if it is needed. */
export async function releaseVadModel(): Promise<void> {
  const loaded = session;
  session = undefined;
  await loaded?.then(
    (each) => each.release(),
    () => undefined,
  );
}
