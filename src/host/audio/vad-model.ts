import { fileURLToPath } from 'node:url';
import type { VadModel } from '../../audio/vad/silero.js';
import type { Session } from '../../runtime/session.js';
import { runtime } from '../engine/runtime.js';
import { readBytes } from '../files.js';

const FILE = fileURLToPath(new URL('../../../assets/silero-vad.onnx', import.meta.url));

let session: Promise<Session> | undefined;

/** Loaded on first use. A worker thread must not be stopped while it runs this: that aborts the process. */
export const vadModel: VadModel = {
  run: async (inputs) =>
    (await (session ??= runtime.createSession(readBytes(FILE), { threads: 1 }))).run(inputs),
};
