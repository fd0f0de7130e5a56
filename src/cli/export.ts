import { type Command, Option } from 'commander';
import type { ExportOptions } from '../interop/export.js';
import { addCommand, addModelFlags, print } from './flags.js';

export function addExport(program: Command): void {
  const command = addCommand(
    program,
    'export',
    'write a model as one ONNX file with its thresholds, or for a web page, sherpa-onnx or SpeechBrain',
  )
    .option('--out <file>', 'the file, or a folder for it (default: here)')
    .addOption(
      new Option('--format <name>', 'the target format (default: onnx)').choices([
        'onnx',
        'sherpa',
        'speechbrain',
        'web',
      ]),
    )
    .option(
      '--verifier',
      'write the graph that takes two waveforms and gives a score and a decision',
    )
    .addOption(
      new Option('--quantize <type>', 'quantise the large layers, for faster inference').choices([
        'int8',
      ]),
    )
    .option('--drop-spoof-head', 'for sherpa-onnx and SpeechBrain, which cannot run one')
    .option('--keep-cohort', "keep an older run's cohort, which is its training speakers' voices")
    .option('--force', 'replace a file of the same name');
  addModelFlags(command).action(async (flags: ExportOptions & { json?: boolean }) => {
    const { exportModel } = await import('../interop/export.js');
    const model = await exportModel(flags);
    print(flags, { model }, `Wrote ${model}`);
  });
}
