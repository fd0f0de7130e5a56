// What the help says beyond each flag's own line: the groups, the main flags and the examples.

export const COMMAND_GROUPS: Record<string, string> = {
  'The main commands': 'init train analytics infer experiments',
  'Use a model': 'detect embed score enrol identify search diarize serve',
  'Models, recipes and data': 'demo models recipes import calibrate export corpus',
  'Study a model': 'benchmark explain attributes voices',
  'Manage this installation': 'devices setup cache track',
};

/**
 * After a command's main flags come its flags that no group names, and then these groups. A name
 * that ends in `*` is a prefix.
 */
export const FLAG_GROUPS: Record<string, string> = {
  'Choosing a model': 'model dataset frontend frozen mfccs embedding-size sample-rate',
  'Reading a data set':
    'data-root path-pattern layout* split-seed max-speakers* max-audios* downsample-*',
  Audio: 'channel track start end no-vad skip-bad-files',
  Hardware: 'device devices threads precision chunk-size',
  'Aliases and compatibility':
    'reference-audio audio-in-question* model-path experiments norm batch-size-test-eval',
  General: 'json plugin version',
};

interface CommandHelp {
  /** The flags that come first. Without it, those that are in no group do. */
  main?: string;
  /** These win over `FLAG_GROUPS`, and come before them. */
  groups?: Record<string, string>;
  examples: string[];
}

const TRAINING_GROUPS = {
  'The run': 'out resume repeat seed set max-steps epochs validation-rate checkpoint-every',
  Network: 'architecture channels embedding-size mfccs sample-rate frontend* frozen cache-features',
  'Fine-tuning and distillation': 'freeze layer-rates teacher',
  'Losses and fakes': 'loss triplet-mining margin vocoded leave-out genuine',
  'Batches and optimiser':
    'batch-size accumulation-steps max-length learning-rate weight-decay amsgrad',
};

/** By the words after `voxmetric`. */
export const COMMAND_HELP: Record<string, CommandHelp> = {
  '': {
    examples: [
      'init --sample',
      'train --frontend mfcc --dataset BSI.deepfake',
      'analytics --test',
      'infer --reference a.wav --question b.wav',
      'experiments --file experiments.txt',
    ],
  },
  init: { examples: ['init --sample'] },
  train: {
    main: 'dataset recipe init frontend max-steps out resume',
    groups: TRAINING_GROUPS,
    examples: [
      'train --frontend mfcc --dataset BSI.deepfake',
      'train --init campplus --dataset LibriSpeech.genuine',
    ],
  },
  analytics: {
    main: 'test valid train model dataset compare out',
    groups: {
      'Trial lists and scores': 'trials audio-root embeddings scores valid-scores score-column',
      'Who spoke when': 'rttm reference',
      'What to measure': 'valid-set analyze-* as-norm p-target max-length',
      'Switching off': 'no-train no-valid no-test no-valid-set no-analyze-*',
      'Aliases and compatibility': 'batch-size',
    },
    examples: ['analytics --test', 'analytics --model campplus --trials trials.txt'],
  },
  infer: {
    main: 'reference question model out threshold',
    examples: [
      'infer --model campplus --reference a.wav --question b.wav',
      'infer --model campplus --reference a.wav --question calls --out results.csv',
      'infer --model campplus --reference a.wav --question b.wav --out case.html',
    ],
  },
  experiments: {
    main: 'file dry-run seeds baseline out',
    groups: { 'Where the runs go': 'launcher detach devices device workers' },
    examples: ['experiments --file experiments.txt --dry-run'],
  },
  detect: { main: 'model', examples: ['detect a.wav b.wav'] },
  embed: {
    main: 'model dataset out',
    examples: [
      'embed a.wav b.wav --model campplus --out voices.csv',
      'embed --dataset LibriSpeech.genuine --model campplus --out voices.npy',
    ],
  },
  score: {
    main: 'trials audio-root embeddings model out format',
    examples: [
      'score --model campplus --trials pairs.txt --out scores.csv',
      'score --model campplus --trials pairs.txt --format voxsrc --out scores.txt',
    ],
  },
  enrol: {
    main: 'name gallery model list remove',
    examples: ['enrol a.wav --name host --model campplus'],
  },
  identify: { main: 'gallery top threshold', examples: ['identify b.wav'] },
  search: { main: 'gallery out threshold', examples: ['search meeting.wav'] },
  diarize: {
    main: 'model segmentation speakers gallery transcript out',
    examples: [
      'diarize meeting.wav --model campplus --segmentation segmentation-3.0 --transcript meeting.srt',
    ],
  },
  demo: { examples: ['demo'] },
  models: { examples: ['models', 'models --download campplus'] },
  recipes: { examples: ['recipes', 'recipes deepfake'] },
  import: {
    main: 'model dataset out',
    examples: ['import --model campplus --dataset LibriSpeech.genuine'],
  },
  serve: {
    main: 'model gallery host port',
    examples: ['serve --model campplus'],
  },
  calibrate: {
    main: 'model dataset unlabelled far out',
    examples: [
      'calibrate --model campplus --dataset speakers --out mine',
      'calibrate --model campplus --dataset recordings --unlabelled --far 0.01',
    ],
  },
  export: { main: 'model out format', examples: ['export --model campplus --out campplus.onnx'] },
  corpus: { examples: ['corpus check --dataset LibriSpeech.genuine'] },
  'corpus check': {
    main: 'dataset model out',
    examples: ['corpus check --dataset LibriSpeech.genuine'],
  },
  'corpus download': {
    main: 'dataset parts data-root',
    examples: ['corpus download --dataset MiniLibriSpeech'],
  },
  'corpus selection': { examples: ['corpus selection --out data/selection'] },
  'corpus spoof': {
    main: 'dataset out methods',
    examples: ['corpus spoof --dataset LibriSpeech.genuine --max-audios 20'],
  },
  'corpus degrade': {
    main: 'dataset out protocols',
    examples: ['corpus degrade --dataset LibriSpeech.genuine --out data/degraded'],
  },
  'corpus synthetic': { examples: ['corpus synthetic --out data/synthetic'] },
  benchmark: { examples: ['benchmark case --dir data/degraded --model campplus'] },
  'benchmark case': {
    main: 'dir model out',
    examples: ['benchmark case --dir data/degraded --model campplus'],
  },
  'benchmark vipbench': {
    main: 'dir model out',
    examples: ['benchmark vipbench --dir data/vipbench --model campplus'],
  },
  'benchmark anonymization': {
    main: 'dir model semitones anonymized out',
    examples: ['benchmark anonymization --dir data/LibriSpeech --model campplus'],
  },
  'benchmark recordings': {
    main: 'trials audio-root model',
    examples: ['benchmark recordings --trials trials.txt --model campplus'],
  },
  'benchmark unseen': {
    main: 'dataset init recipe folds corpus-column family-column',
    groups: { ...TRAINING_GROUPS, 'The run': TRAINING_GROUPS['The run'].replace(' repeat', '') },
    examples: ['benchmark unseen --dataset BSI.deepfake --init campplus --folds family'],
  },
  explain: {
    main: 'reference question model target out',
    examples: ['explain --reference a.wav --question b.wav'],
  },
  attributes: { examples: ['attributes fit --model campplus --dataset LibriSpeech.genuine'] },
  'attributes fit': {
    main: 'model dataset source out',
    examples: ['attributes fit --model campplus --dataset LibriSpeech.genuine'],
  },
  'attributes score': {
    main: 'attributes reference question trials out',
    examples: ['attributes score --reference a.wav --question b.wav'],
  },
  'attributes describe': {
    main: 'attributes attribute audio out',
    examples: ['attributes describe --audio a.wav'],
  },
  voices: { examples: ['voices report --samples samples --model campplus'] },
  'voices synthesize': {
    main: 'locale all samples dry-run',
    groups: { 'The Azure resource': 'region endpoint auth resource-id translator-*' },
    examples: ['voices synthesize --locale de-AT --dry-run'],
  },
  'voices report': {
    main: 'samples model out',
    examples: ['voices report --samples samples --model campplus'],
  },
  devices: { examples: ['devices --check'] },
  setup: { examples: ['setup --cuda'] },
  cache: { examples: ['cache'] },
  'cache prune': { examples: ['cache prune --older-than 30 --dry-run'] },
  track: { examples: ['track'] },
};
