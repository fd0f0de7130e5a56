// ONNX Runtime's execution providers for GPUs: how a session gets one, and what its memory is called.
import type { SessionOptions } from '../../../runtime/session.js';
import type { Argument, Handle, OrtApi } from './api.js';

interface Provider {
  memoryName: string;
  append(api: OrtApi, handle: Handle, index: number, options: SessionOptions): void;
}

/** Hands settings over as C wants them: the keys, the values and their number. */
function withSettings(
  api: OrtApi,
  settings: Record<string, string>,
  use: (...args: Argument[]) => void,
): void {
  const [keys, values] = [Object.keys(settings), Object.values(settings)];
  use(
    api.koffi.as(keys, 'str *') as unknown as Argument,
    api.koffi.as(values, 'str *') as unknown as Argument,
    keys.length,
  );
}

export const PROVIDERS: Record<string, Provider | undefined> = {
  cuda: {
    memoryName: 'Cuda',
    append(api, handle, index) {
      const cuda = api.get('CreateCUDAProviderOptions');
      try {
        withSettings(api, { device_id: String(index) }, (...args) =>
          api.call('UpdateCUDAProviderOptions', cuda, ...args),
        );
        api.call('SessionOptionsAppendExecutionProvider_CUDA_V2', handle, cuda);
      } finally {
        api.call('ReleaseCUDAProviderOptions', cuda);
      }
    },
  },
  webgpu: {
    memoryName: 'WebGPU_Buf',
    append: (api, handle) =>
      withSettings(api, {}, (...args) =>
        api.call('SessionOptionsAppendExecutionProvider', handle, 'WebGPU', ...args),
      ),
  },
};

/** Undefined for the CPU, and for TensorFlow, beside which exported models run on the CPU. */
export function gpuOf(device = 'cpu'): { provider: Provider; index: number } | undefined {
  const [name, index = 0] = device.split(':');
  const provider = PROVIDERS[name];
  return provider && { provider, index: Number(index) };
}
