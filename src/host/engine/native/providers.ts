// ONNX Runtime's execution providers for GPUs: how a session gets one, and what its memory is called.
import type { SessionOptions } from '../../../runtime/session.js';
import type { Argument, Handle, OrtApi } from './api.js';

interface Provider {
  /** The name and the number of a GPU's memory. */
  memory(index?: number): [string, number];
  /** Whether one thread may copy while another runs a graph. */
  isThreadSafe?: boolean;
  canReplay?: boolean;
  append(api: OrtApi, handle: Handle, index: number | undefined, options: SessionOptions): void;
}

export interface Gpu {
  provider: Provider;
  index?: number;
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
    memory: (index = 0) => ['Cuda', index],
    isThreadSafe: true,
    canReplay: true,
    append(api, handle, index = 0, { isReplayed }) {
      const settings = { device_id: String(index), enable_cuda_graph: isReplayed ? '1' : '0' };
      const cuda = api.get('CreateCUDAProviderOptions');
      try {
        withSettings(api, settings, (...args) =>
          api.call('UpdateCUDAProviderOptions', cuda, ...args),
        );
        api.call('SessionOptionsAppendExecutionProvider_CUDA_V2', handle, cuda);
      } finally {
        api.call('ReleaseCUDAProviderOptions', cuda);
      }
    },
  },
  webgpu: {
    memory: () => ['WebGPU_Buf', 0],
    append(api, handle, index) {
      const settings = {
        // Unless this is set, a buffer beyond the GPU's limits is not an error.
        validationMode: 'basic',
        ...(index !== undefined && { adapterIndex: String(index) }),
      };
      withSettings(api, settings, (...args) =>
        api.call('SessionOptionsAppendExecutionProvider', handle, 'WebGPU', ...args),
      );
    },
  },
};

/** Undefined for the CPU, and for TensorFlow, beside which exported models run on the CPU. */
export function gpuOf(device = 'cpu'): Gpu | undefined {
  const [name, index] = device.split(':');
  const provider = PROVIDERS[name];
  return provider && { provider, index: index ? Number(index) : undefined };
}
