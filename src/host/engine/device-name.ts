import { InputError } from '../../core/errors.js';

/** Validates a device name, and expands `cuda` to `cuda:0`. */
export function parseDeviceName(name: string): string {
  if (!/^(auto|cpu|tensorflow|(cuda|webgpu)(:\d+)?)$/.test(name))
    throw new InputError(
      `unknown device "${name}"; choose from: auto, cpu, webgpu, webgpu:N, cuda:N, tensorflow`,
    );
  return name === 'cuda' ? 'cuda:0' : name;
}
