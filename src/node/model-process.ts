// The process behind `spawnModel`.
import { serveRpc } from '../host/rpc.js';
import { type LoadOptions, loadModel } from './load-model.js';
import type { SpeakerModel } from './speaker-model.js';

export type ModelMethod = Exclude<keyof SpeakerModel, 'location'>;

let model: SpeakerModel;

const functions = {
  load: async (choice: string | LoadOptions) => (model = await loadModel(choice)).location,
  invoke: (method: ModelMethod, args: unknown[]) =>
    (model[method] as (...args: unknown[]) => Promise<unknown>)(...args),
};

export type ModelFunctions = typeof functions;

serveRpc(functions);
// Ctrl-C reaches the whole process group, and a server may still want its calls finished.
process.on('SIGINT', () => undefined);
