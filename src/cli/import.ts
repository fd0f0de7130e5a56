import { type Command, Option } from 'commander';
import { InputError } from '../core/errors.js';
import type { ImportOptions, ImportResult } from '../interop/import.js';
import { addCommand, addDataFlags, addEngineFlags, limitsOf, print, required } from './flags.js';
import { addSpeechFlags } from './speech-flags.js';

function describe({ model, embeddingSize, cohortSize, fitted, trainable }: ImportResult): string {
  return [
    `Wrote ${model}`,
    `embeddings of ${embeddingSize} values; ${cohortSize > 0 ? `a cohort of ${cohortSize}` : 'no cohort'}`,
    fitted
      ? 'thresholds fitted on validation trials'
      : 'thresholds are placeholders; --dataset fits them to your data',
    `use it as --model${trainable ? ' or --init' : ''}`,
  ].join('\n  ');
}

export function addImport(program: Command): void {
  const command = addCommand(
    program,
    'import [source]',
    "import the weights of an ECAPA-TDNN, CAM++ or ResNet-34, or another toolkit's ONNX model",
  )
    .option('--model <source>', 'a file, a folder, hf:owner/name or a name from: voxmetric models')
    .option('--file <name>', "the model's file in that folder or repository, if it is unusual")
    .option('--out <dir>', 'the new folder (default: one under checkpoints/)')
    .option('--cohort <file>', 'embeddings for AS-Norm: PyTorch, safetensors, .npy or .json')
    .addOption(
      new Option(
        '--features <name>',
        'for a model of WeSpeaker or 3D-Speaker: the toolkit whose features it expects (default: as its metadata or names imply)',
      ).choices(['sherpa', 'wespeaker', '3d-speaker']),
    )
    .option('--dataset <name>', "fit the thresholds on this data set's validation split")
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addEngineFlags(addDataFlags(addSpeechFlags(command))).action(
    async (source: string | undefined, flags: Partial<ImportOptions> & { json?: boolean }) => {
      if (source !== undefined && flags.model !== undefined)
        throw new InputError('name the model once: with --model, or without it');
      const model = required(flags.model ?? source, '--model');
      const { importModel } = await import('../interop/import.js');
      const result = await importModel({ ...flags, model, limits: limitsOf(flags) });
      print(flags, result, describe(result));
    },
  );
}
