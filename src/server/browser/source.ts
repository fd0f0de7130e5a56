// A box in which a recording is dropped, chosen or made, and which shows the speech that was used.
import type { Segment } from '../../inference/recording.js';
import { attempt, find } from './dom.js';
import { record, type Recorder, wavOf } from './recorder.js';

const COLOURS = { unused: '#9aa5b1', speech: '#0072b2', fake: '#b42318' };

const covers = (segments: Segment[], time: number): boolean =>
  segments.some(({ start, end }) => start <= time && time <= end);

export class Source {
  private file?: File;
  private recorder?: Recorder;
  private readonly box: HTMLElement;

  /** `onChange` is called when there is a new recording. */
  constructor(
    private readonly id: string,
    private readonly onChange?: () => void,
  ) {
    const box = (this.box = find(`#${id}`));
    box.append(find<HTMLTemplateElement>('#source').content.cloneNode(true));
    const input = find<HTMLInputElement>('input', box);
    input.ariaLabel = `Choose a file as the ${id}`;
    input.onchange = () => this.choose(input.files?.[0]);
    find('button', box).onclick = () => attempt(find('.chosen', box), () => this.toggle());
    box.ondragover = (event) => (event.preventDefault(), box.classList.add('over'));
    box.ondragleave = () => box.classList.remove('over');
    box.ondrop = (event) => {
      event.preventDefault();
      box.classList.remove('over');
      input.value = '';
      const files = event.dataTransfer?.files ?? [];
      if (files.length === 1) this.choose(files[0]);
      else find('.chosen', box).textContent = 'Drop one file at a time.';
    };
  }

  /** The recording. One that is still being made ends here. */
  async take(): Promise<File> {
    if (this.recorder) await this.toggle();
    if (!this.file) throw new Error(`Choose or record the ${this.id} first`);
    return this.file;
  }

  choose(file?: File): void {
    const player = find<HTMLAudioElement>('audio', this.box);
    URL.revokeObjectURL(player.src);
    if (file) player.src = URL.createObjectURL(file);
    else find<HTMLInputElement>('input', this.box).value = '';
    this.file = file;
    player.hidden = !file;
    find('canvas', this.box).hidden = true;
    find('.used', this.box).textContent = '';
    find('.chosen', this.box).textContent = file?.name ?? '';
    this.onChange?.();
  }

  private async toggle(): Promise<void> {
    const { recorder } = this;
    recorder?.stop();
    this.choose();
    this.recorder = recorder ? undefined : await record();
    find('button', this.box).textContent = recorder ? 'Record' : 'Stop';
    if (recorder) this.choose(wavOf(recorder.take(), recorder.sampleRate, `${this.id}.wav`));
    else find('.chosen', this.box).textContent = 'Recording…';
  }

  async showSpeech(speech: Segment[], fakes: Segment[] = []): Promise<void> {
    const { file } = this;
    const canvas = find<HTMLCanvasElement>('canvas', this.box);
    const seconds = speech.reduce((sum, { start, end }) => sum + end - start, 0);
    const used = `${seconds.toFixed(1)} s of speech was used`;
    // The server reads formats that the browser may not. The words then stand alone.
    const audio = await new OfflineAudioContext(1, 1, 8000)
      .decodeAudioData(await (file as File).arrayBuffer())
      .catch(() => undefined);
    if (this.file !== file) return;
    canvas.ariaLabel = find('.used', this.box).textContent = audio
      ? `${used}, shown in blue${fakes.length > 0 ? ', or in red where it seems fake' : ''}.`
      : `${used}.`;
    const pen = canvas.getContext('2d');
    if (!audio || !pen) return;
    const [samples, { width, height }] = [audio.getChannelData(0), canvas];
    const edge = (x: number): number => Math.floor((x * samples.length) / width);
    const peaks = Array.from({ length: width }, (_, x) =>
      samples.subarray(edge(x), edge(x + 1)).reduce((a, b) => Math.max(a, Math.abs(b)), 0),
    );
    const highest = Math.max(...peaks);
    pen.clearRect(0, 0, width, height);
    for (const [x, peak] of peaks.entries()) {
      const [time, size] = [(audio.duration * x) / width, Math.max(2, (height * peak) / highest)];
      pen.fillStyle =
        COLOURS[covers(fakes, time) ? 'fake' : covers(speech, time) ? 'speech' : 'unused'];
      pen.fillRect(x, (height - size) / 2, 1, size);
    }
    canvas.hidden = false;
  }
}
