// The runtime of Node: ONNX Runtime's native or WebAssembly build, on the device that is asked for.
import type { Runtime } from '../../runtime/session.js';
import { loadEngine } from './engine.js';
import { gpuOf } from './native/providers.js';

export const runtime: Runtime = {
  createSession: async (model, options = {}) =>
    loadEngine(options.threads).createSession(model, options),

  async upload(array, device = 'cpu') {
    const native = gpuOf(device) && loadEngine().native;
    if (!native) return array;
    const { deviceMemory } = await import('./native/device-memory.js');
    return (await deviceMemory(native, device)).upload(array);
  },
};
