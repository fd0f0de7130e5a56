import { fileURLToPath } from 'node:url';
import type { VadModel } from '../../audio/vad/silero.js';
import type { Session } from '../../runtime/session.js';
import { runtime } from '../engine/runtime.js';
import { readBytes } from '../files.js';

const FILE = fileURLToPath(new URL('../../../assets/silero-vad.onnx', import.meta.url));

let session: Promise<Session> | undefined;

/** Loaded on first use. Not for worker threads: stopping one inside ONNX Runtime aborts the process. */
export const vadModel: VadModel = {
  run: async (inputs) =>
    (await (session ??= runtime.createSession(readBytes(FILE), { threads: 1 }))).run(inputs),
};
