import type { Command } from 'commander';
import { type DeviceReport, listDevices } from '../engine/devices.js';
import { addCommand, print } from './flags.js';

function describeDevice({ device, fault, remedy, gigaflops, isSoftware }: DeviceReport): string {
  const name = device.padEnd(12);
  if (fault) return `${name}missing: ${fault}\n${' '.repeat(12)}to get it: ${remedy}`;
  const speed = gigaflops ? `, at ${gigaflops.toPrecision(3)} GFLOP/s in small products` : '';
  return `${name}works${speed}${isSoftware ? '; no quicker than the CPU, so probably a software GPU' : ''}`;
}

export function addDevices(program: Command): void {
  addCommand(program, 'devices', 'list the devices that work, and how to get the rest').action(
    (flags: { json?: boolean }) => {
      const found = listDevices();
      print(
        flags,
        found,
        [...found.devices.map(describeDevice), `--device auto takes ${found.auto}.`].join('\n'),
      );
    },
  );
}
