// The GPU rows as Markdown, to paste into a report.
import type { GpuTiming } from './gpu-jobs.js';
import type { GpuUse } from './gpu-monitor.js';

export type Side = GpuTiming & GpuUse;

export interface GpuResult {
  name: string;
  /** What a side does, in words. */
  work: string;
  /** Our clips a second over the peer's. */
  speedup?: number;
  ours?: Side;
  peer?: Side;
  faults: string[];
}

export interface GpuReport {
  /** The hardware and the versions. */
  setup: Record<string, string>;
  results: GpuResult[];
}

const HEADER = ['Row', 'Ratio', 'Side', 'Precision', 'Clips/s', 'Peak GPU memory', 'GPU busy'];

const shown = (value: number | undefined, format: (value: number) => string): string =>
  value === undefined ? 'n/a' : format(value);

const figuresOf = ({ precision, clipsPerSecond, peakGpuBytes, busyShare }: Side): string[] => [
  precision,
  clipsPerSecond.toFixed(1),
  shown(peakGpuBytes, (bytes) => `${(bytes / 1e9).toFixed(1)} GB`),
  shown(busyShare, (share) => `${Math.round(100 * share)}%`),
];

export function gpuMarkdown({ setup, results }: GpuReport): string {
  const rows = results.flatMap(({ name, speedup, ours, peer }) => [
    [
      `\`${name}\``,
      shown(speedup, (ratio) => `${ratio.toFixed(2)}×`),
      'voxmetric',
      ...(ours ? figuresOf(ours) : ['failed', '', '', '']),
    ],
    ...(peer ? [['', '', 'PyTorch', ...figuresOf(peer)]] : []),
  ]);
  return [
    ...[HEADER, HEADER.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`),
    '',
    ...Object.entries(setup).map(([what, value]) => `- ${what}: ${value}`),
    ...results.map(({ name, work, faults }) => `- \`${name}\`: ${[work, ...faults].join('; ')}`),
  ].join('\n');
}
