// The runtime of Node: ONNX Runtime's native or WebAssembly build, on the device that is asked for.
import type { Runtime } from '../../runtime/session.js';
import { loadEngine } from './engine.js';

export const runtime: Runtime = {
  createSession: async (model, options = {}) =>
    loadEngine(options.threads).createSession(model, options),
};
