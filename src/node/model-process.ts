// The process behind `spawnModel`.
import { serveRpc } from '../host/rpc.js';
import type { Method } from '../inference/calls.js';
import { hostCalls, type ModelHost } from '../inference/remote.js';
import { type LoadOptions, loadModel } from './load-model.js';
import type { SpeakerModel } from './speaker-model.js';

let model: SpeakerModel;

const host = hostCalls(
  () => model,
  (...args) => send('callBack', ...args),
);

const functions = {
  async load(options: LoadOptions, reportsProgress: boolean): Promise<string> {
    const onProgress = reportsProgress
      ? (progress: unknown) => send('onProgress', progress)
      : undefined;
    return (model = await loadModel({ ...options, onProgress })).location;
  },
  /** `folder` is the caller's working directory. */
  forward(folder: string, name: keyof ModelHost, ...args: unknown[]): Promise<unknown> {
    if (name === 'invoke' && folder !== process.cwd()) process.chdir(folder);
    return (host[name] as Method)(...args);
  },
};

export type ModelFunctions = typeof functions;

const send = serveRpc(functions, { isConcurrent: true });
// These may reach the whole process group, and a server may still want its calls finished.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => undefined);
