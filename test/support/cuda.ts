// The CPU provider stands in for CUDA, beneath all of our own code for it.
import { afterEach, beforeEach, vi } from 'vitest';
import { loadEngine } from '../../src/host/engine/engine.js';
import { DeviceMemory, deviceMemory } from '../../src/host/engine/native/device-memory.js';
import { LoadedGraph } from '../../src/host/engine/native/graph.js';
import { PROVIDERS } from '../../src/host/engine/native/providers.js';

/** Calls `before` with the arguments of each call of a method. */
function watch(object, name, before) {
  const original = object[name];
  vi.spyOn(object, name).mockImplementation(function (...args) {
    before(...args);
    return original.apply(this, args);
  });
}

/** A CUDA graph would run on the buffers of its first run whatever it is given, so others are an error. */
function replaying(graph, api, cuda) {
  const run = graph.run.bind(graph);
  const addressesOf = (values) => values.map((value) => api.get('GetTensorMutableData', value));
  let recorded;
  graph.run = async (inputs, outputs) => {
    if (cuda.failsToRecord) throw new Error('operation not permitted when stream is capturing');
    const addresses = [inputs, outputs].map(addressesOf).join();
    if (!recorded) cuda.recordings++;
    else if (addresses !== recorded) throw new Error('a replay was given other buffers');
    else if (cuda.replaysOldResults) return;
    recorded = addresses;
    await run(inputs, outputs);
  };
}

/** `hostBytes` counts what passes between host memory and ONNX Runtime, either way. */
export function fakeCuda() {
  const { native } = loadEngine();
  const { api } = native;
  const cuda = {
    uploads: async () => (await deviceMemory(native, 'cuda:0')).betweenUploads(async () => {}),
  };
  beforeEach(() => {
    Object.assign(cuda, { hostBytes: 0, liveTensors: 0, recordings: 0 });
    cuda.failsToRecord = cuda.replaysOldResults = false;
    vi.spyOn(PROVIDERS.cuda, 'append').mockImplementation(() => {});
    vi.spyOn(PROVIDERS.cuda, 'memory').mockReturnValue(['Cpu', 0]);
    watch(api, 'get', (name, memory, _, bytes) => {
      if (name === 'CreateTensorWithDataAsOrtValue' && memory === api.hostMemory)
        cuda.hostBytes += bytes;
    });
    watch(api.koffi, 'view', (_, bytes) => (cuda.hostBytes += bytes));
    watch(DeviceMemory.prototype, 'allocate', () => cuda.liveTensors++);
    watch(DeviceMemory.prototype, 'recycle', () => cuda.liveTensors--);
    const { load } = LoadedGraph;
    vi.spyOn(LoadedGraph, 'load').mockImplementation(async (...args) => {
      const graph = await load(...args);
      if (args[3].isReplayed) replaying(graph, api, cuda);
      return graph;
    });
  });
  afterEach(() => vi.restoreAllMocks());
  return cuda;
}
