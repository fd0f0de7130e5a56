import path from 'node:path';
import type { Command } from 'commander';
import { note } from '../core/log.js';
import { describeAnalytics } from './analytics.js';
import { addCommand, addEngineFlags, print } from './flags.js';
import { describeVerification } from './describe-verification.js';
import { addSpeechFlags } from './speech-flags.js';

const CAVEAT =
  'The corpus is synthetic: these figures show that the pipeline works, and say nothing about real voices.';

/** With fewer voices, whether the model's threshold suits new ones depends on how the CPU rounds. */
const CORPUS_SIZE = { speakers: { train: 120, valid: 24, test: 10 }, clipsEach: 3, seconds: 3 };

export function addDemo(program: Command): void {
  const command = addCommand(
    program,
    'demo',
    'train on a small synthetic corpus, evaluate, export and compare clips',
  ).option('--out <dir>', 'a new folder for everything that it makes', 'voxmetric-demo');
  addEngineFlags(addSpeechFlags(command)).action(
    async (flags: {
      out: string;
      threads?: number;
      device?: string;
      vad: boolean;
      json?: boolean;
    }) => {
      const { analytics, exportModel, loadModel, train } = await import('../index.js');
      const { writeSyntheticCorpus } = await import('../corpus/generate/synthetic.js');
      const { markAsSynthetic } = await import('../corpus/synthetic-marker.js');
      const { makeNewFolder } = await import('../host/files.js');
      const { threads, device, vad } = flags;
      const out = path.resolve(makeNewFolder(flags.out));
      const dataset = path.join(out, 'synthetic');
      note(`generating a synthetic corpus in ${dataset}`);
      writeSyntheticCorpus(dataset, CORPUS_SIZE);
      markAsSynthetic(dataset);
      const { model, steps } = await train({
        dataset,
        recipe: 'demo',
        out: path.join(out, 'run'),
        threads,
        device,
        ...(!vad && { vad }),
      });
      const evaluation = await analytics({ model, out, threads, device, vad });
      const onnx = await exportModel({ model, out });
      const verifier = await exportModel({ model, out, verifier: true });

      const loaded = await loadModel({ model: onnx, threads, vad });
      const clip = (name: string): string =>
        path.join(dataset, 'test', name.split('-')[0], `${name}.wav`);
      const comparisons = [];
      // So small a model is inconclusive on some voices. This reference is well within its cohort.
      for (const [reference, question] of [
        ['test07-1', 'test07-2'],
        ['test07-1', 'test02-1'],
      ].map((pair) => pair.map(clip))) {
        comparisons.push({ reference, question, ...(await loaded.verify(reference, question)) });
      }
      const verdicts = comparisons.map(
        (each) =>
          `${path.basename(each.reference)} and ${path.basename(each.question)}: ${describeVerification(each)}`,
      );
      const text = [
        describeAnalytics({ ...evaluation, model: undefined }),
        `Exported: ${onnx} and ${verifier}`,
        ...verdicts,
      ];
      print(
        flags,
        { ...evaluation, model, steps, onnx, verifier, comparisons, note: CAVEAT },
        text.join('\n'),
      );
    },
  );
}
