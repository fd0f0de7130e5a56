import { InputError } from '../../core/errors.js';

/** Validates a device name, and expands `cuda` to `cuda:0`. */
export function parseDeviceName(name: string): string {
  if (!/^(auto|cpu|webgpu|tensorflow|cuda(:\d+)?)$/.test(name))
    throw new InputError(
      `unknown device "${name}"; choose from: auto, cpu, webgpu, cuda:N, tensorflow`,
    );
  return name === 'cuda' ? 'cuda:0' : name;
}
