// The runtime of Node: ONNX Runtime's native or WebAssembly build, on the device that is asked for.
import { availableParallelism } from 'node:os';
import type { InferenceSession } from 'onnxruntime-web';
import { OrtSession } from '../../runtime/ort-session.js';
import type { Runtime, SessionOptions } from '../../runtime/session.js';
import { loadEngine } from './engine.js';

function providerOf(device = 'cpu'): InferenceSession.ExecutionProviderConfig {
  const [name, index] = device.split(':');
  if (!loadEngine().isNative) {
    if (name === 'cuda' || name === 'webgpu') throw new Error('GPUs need onnxruntime-node');
    return 'wasm';
  }
  if (name === 'cuda') return { name, deviceId: Number(index) };
  // TensorFlow runs tfjs functions only, so beside it exported models run on the CPU.
  return name === 'webgpu' ? name : 'cpu';
}

function ortOptions(options: SessionOptions): InferenceSession.SessionOptions {
  const { device, threads, sharesCores, resident = [], profile, optimisedFile } = options;
  return {
    executionProviders: [providerOf(device)],
    intraOpNumThreads: threads ?? availableParallelism(),
    logSeverityLevel: 3,
    // A memory plan is a second allocation beside the first run's, and one for every length.
    enableMemPattern: false,
    ...(device === 'webgpu' &&
      resident.length > 0 && {
        preferredOutputLocation: Object.fromEntries(
          resident.map((name) => [name, 'gpu-buffer' as const]),
        ),
      }),
    ...(profile && { enableProfiling: true, profileFilePrefix: profile }),
    ...(optimisedFile && { optimizedModelFilePath: optimisedFile }),
    ...(options.isOptimised && { graphOptimizationLevel: 'disabled' }),
    extra: {
      session: {
        intra_op: { allow_spinning: sharesCores ? '0' : '1' },
        force_spinning_stop: '1',
        set_denormal_as_zero: '1',
        ...(options.isOptimised && {
          use_ort_model_bytes_directly: '1',
          use_ort_model_bytes_for_initializers: '1',
        }),
      },
    },
  };
}

export const runtime: Runtime = {
  createSession: async (model, options = {}) =>
    OrtSession.create(
      loadEngine(options.threads).ort,
      model,
      ortOptions(options),
      options.isOptimised,
    ),
};
