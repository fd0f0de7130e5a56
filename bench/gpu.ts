// `npm run bench:gpu`: voxmetric and PyTorch on one GPU. Once it is built, `node bench/build/gpu.js`
// needs no npm, pip or network.
import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { InputError } from '#dist/core/errors.js';
import { PRECISIONS } from '#dist/tracer/precision.js';
import { GPU_DEFAULTS, GPU_ROWS, type GpuOptions } from './gpu-jobs.js';
import { gpuMarkdown } from './gpu-report.js';
import { measureGpuRows } from './gpu-rows.js';

function positive(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a number above 0.');
}

const ALL = Object.keys(GPU_ROWS);
const command = new Command('bench:gpu')
  .addArgument(new Argument('[rows...]').choices(ALL).default(ALL))
  .option('--device <name>', 'as for train', GPU_DEFAULTS.device)
  .option('--seconds <n>', 'how long each side is timed', positive, GPU_DEFAULTS.seconds)
  .addOption(new Option('--precision <type>', 'ours in training').choices(PRECISIONS))
  .option('--python <program>', 'the Python that has PyTorch')
  .option('--tiny', 'very small networks and batches, to try the command')
  .option('--json', 'print JSON instead of Markdown')
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse();

const { json, ...options } = command.opts<GpuOptions & { json?: boolean }>();
try {
  const report = await measureGpuRows(command.processedArgs[0] as string[], options);
  console.log(json ? JSON.stringify(report) : gpuMarkdown(report));
  if (report.results.some(({ faults }) => faults.length > 0)) process.exitCode = 1;
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  command.error(`error: ${error.message}`);
}
