// Checks every device that starts, and describes the machine, for a bug report.
import os from 'node:os';
import { note } from '../core/log.js';
import { checkDevice } from '../host/engine/device-checks.js';
import { nvidiaSmi } from '../host/engine/nvidia-smi.js';
import { type DeviceReport, listDevices } from '../host/engine/devices.js';
import { cudaNeeds, nativeEngine, ownManifest } from '../host/engine/native-engine.js';

/** It holds no name of a host, a user or a folder. */
function describeSystem(): Record<string, string> {
  const engine = process.env.VOXMETRIC_ENGINE === 'wasm' ? undefined : nativeEngine();
  const cuda = engine && cudaNeeds(engine);
  const gpus = nvidiaSmi(['--query-gpu=name,memory.total,driver_version', '--format=csv,noheader']);
  return {
    voxmetric: ownManifest().version,
    node: process.versions.node,
    engine: engine ? `onnxruntime-node ${engine.version}` : 'WebAssembly',
    ...(cuda?.hasProvider && { provider: `for ${cuda.libraries}` }),
    system: `${os.type()} ${os.release()} ${os.arch()}`,
    processor: `${os.cpus()[0]?.model}, ${os.availableParallelism()} cores, ${Math.round(os.totalmem() / 2 ** 30)} GiB`,
    ...(gpus.trim() && { nvidia: gpus.trim().split('\n').join('; ') }),
  };
}

export function checkDevices(): {
  system: Record<string, string>;
  devices: DeviceReport[];
  auto: string;
} {
  const checks = new Map(
    listDevices()
      .devices.filter(({ works }) => works)
      .map(({ device, isSoftware }) => {
        note(`checking ${device}`);
        // The full size would take a software GPU many minutes.
        return [device, checkDevice(device, isSoftware ? 'short' : 'full')];
      }),
  );
  return { system: describeSystem(), ...listDevices(undefined, checks) };
}
