import type { Command } from 'commander';
import type { DeviceCheck } from '../host/engine/device-checks.js';
import { type DeviceReport, listDevices } from '../host/engine/devices.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, print } from './flags.js';

function describeCheck(check: DeviceCheck, suffix = ''): string[] {
  const { size, fault, differences, trainingClipsPerSecond, embeddingClipsPerSecond, bf16 } = check;
  const errors = Object.entries(differences ?? {}).map(
    ([name, error]) => `${name} ${error?.toExponential(1) ?? 'NaN'}`,
  );
  return [
    fault ? `FAILED the ${size} check${suffix}: ${fault}` : `passed the ${size} check${suffix}`,
    differences && `differences: ${errors.join(', ')}`,
    ...(check.warnings ?? []),
    trainingClipsPerSecond &&
      `clips per second: ${trainingClipsPerSecond.toFixed(1)} in training, ${embeddingClipsPerSecond?.toFixed(1)} in embedding`,
    ...(bf16 ? describeCheck({ ...bf16, size }, ' in bf16') : []),
  ].filter((line) => typeof line === 'string');
}

function describeDevice(report: DeviceReport): string[] {
  const { fault, remedy, gigaflops, isSoftware, fallback, check } = report;
  if (fault) return [`missing: ${fault}`, `to get it: ${remedy}`];
  const speed = gigaflops
    ? `, at ${gigaflops.toPrecision(3)} GFLOP/s in small matrix multiplications`
    : '';
  const state = fallback
    ? `runs on the CPU only: ${fallback}`
    : `${check?.fault ? 'starts' : 'works'}${speed}${isSoftware ? '; no faster than the CPU, so probably a software GPU' : ''}`;
  return [state, ...(check ? describeCheck(check) : [])];
}

export function addDevices(program: Command): void {
  addCommand(program, 'devices', 'list the devices that work, and how to enable the others')
    .option('--check', "train and embed on each, compare with the CPU's results, and time it")
    .action(async (flags: { json?: boolean; check?: boolean }) => {
      const found = flags.check
        ? (await import('../checkup/report.js')).checkDevices()
        : { system: undefined, ...listDevices() };
      const { system = {}, devices, auto } = found;
      const isChecked =
        auto === 'cpu' || devices.some((each) => each.device === auto && each.check);
      const lines = [
        ...formatTable(Object.entries(system)),
        ...(flags.check ? [''] : []),
        ...formatTable(devices.map((each) => [each.device, describeDevice(each).join('\n')])),
        `--device auto takes ${auto}${isChecked ? '' : ', if it passes a short check'}.`,
      ];
      print(flags, found, lines.join('\n'));
      if (flags.check && devices.some(({ check }) => check?.fault ?? check?.bf16?.fault))
        process.exitCode = 1;
    });
}
