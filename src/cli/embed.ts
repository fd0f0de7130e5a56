import path from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import type { ModelChoice } from '../runs/choose-model.js';
import { addCommand, addModelFlags, print } from './flags.js';

export function addEmbed(program: Command): void {
  const command = addCommand(
    program,
    'embed <files...>',
    'turn recordings into vectors of unit length',
  ).option('--out <file>', 'write them to a .json, .csv or .npy file');
  addModelFlags(command).action(
    async (files: string[], flags: ModelChoice & { out?: string; json?: boolean }) => {
      const { loadModel } = await import('../inference/speaker-model.js');
      const { embeddingWriter } = await import('../inference/embedding-file.js');
      const write = flags.out === undefined ? undefined : embeddingWriter(flags.out);
      const model = await loadModel(flags);
      const embeddings: { path: string; vector: number[] }[] = [];
      const faults: string[] = [];
      for (const file of files) {
        try {
          embeddings.push({ path: file, vector: Array.from(await model.embed(file)) });
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          faults.push(error.message);
        }
      }
      if (faults.length > 0) throw new InputError(faults.join('\n'));
      write?.(embeddings);
      const text = flags.out
        ? `Wrote ${embeddings.length} embeddings to ${path.resolve(flags.out)}`
        : embeddings
            .map(({ path, vector }) => `${path}\t${vector.map((x) => x.toFixed(6)).join(' ')}`)
            .join('\n');
      print(flags, { embeddings, model: model.location }, text);
    },
  );
}
