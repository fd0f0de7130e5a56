import type { Command } from 'commander';
import { addCaveat } from '../core/log.js';
import { addCommand, print } from './flags.js';
import type { Project } from './project.js';

const WITH_SAMPLE = `Next, run these in order:
  voxmetric train --frontend mfcc --dataset BSI.deepfake
  voxmetric analytics --test
  voxmetric infer --reference a.wav --question b.wav
  voxmetric experiments --file experiments.txt`;

const WITHOUT_SAMPLE = `Next, add a synthetic sample, or download real speech:
  voxmetric init --sample
  voxmetric corpus download --dataset MiniLibriSpeech`;

function describeProject({ created, kept, sample }: Project): string {
  return [
    created.length > 0 && `Created ${created.join(', ')}`,
    kept.length > 0 && `Already there, and unchanged: ${kept.join(', ')}`,
    sample && `Runs on the sample are short, as ${sample.settings} sets their steps and width.`,
    sample ? WITH_SAMPLE : WITHOUT_SAMPLE,
  ]
    .filter(Boolean)
    .join('\n');
}

export function addInit(program: Command): void {
  addCommand(program, 'init', 'make a project in this folder; it overwrites nothing')
    .option('--sample', 'also generate a small synthetic corpus with fakes, and a.wav and b.wav')
    .action(async (flags: { sample?: boolean; json?: boolean }) => {
      const project = await (await import('./project.js')).createProject(flags);
      if (project.sample) addCaveat('synthetic-data');
      print(flags, project, describeProject(project));
    });
}
