// The list of the shipped recipes, by purpose.
import { readText } from '../../formats/text/text.js';
import { shippedFile, shippedRecipes, shippedVariants } from './recipe-file.js';

/** A recipe belongs to the first purpose that matches its name. */
const PURPOSES: Record<string, RegExp> = {
  'Train on a CPU, from a random start': /^(default|quick|mini|distill|demo)$/,
  'Fine-tune a model (--init)': /^(finetune|pretrained-supcon|adapt-supcon)$/,
  'Catch deepfakes': /^(deepfake|clones|pretrained-deepfake)/,
  'Withstand playback and codecs (--init)': /^(adapt-playback|carrier)/,
  'Train on a large corpus, with GPUs': /^(large|voxceleb)/,
  'Use a self-supervised front end': /^wav/,
  'Compare losses and mining': /^(ablation|study)/,
  'Find voice attributes': /^softplus/,
};

export interface ShippedRecipe {
  name: string;
  /** The first sentence of the file's opening comment. */
  description: string;
  purpose: string;
  /** The recipe from which it differs in its losses alone. */
  variantOf?: string;
}

function descriptionOf(name: string): string {
  const [comment] = /^(#.*\n)*/.exec(readText(shippedFile(name))) as RegExpExecArray;
  const text = comment.replace(/\s*^#\s*/gm, ' ').trim();
  return text.split(/(?<=\.) (?=[A-Z])/)[0];
}

export function listRecipes(): ShippedRecipe[] {
  const purposes = Object.keys(PURPOSES);
  const variants = shippedVariants();
  const recipes = shippedRecipes().map((name) => {
    const variant = variants.get(name);
    return {
      name,
      description: variant?.description ?? descriptionOf(name),
      purpose: purposes.find((each) => PURPOSES[each].test(variant?.extends ?? name)) as string,
      variantOf: variant?.extends,
    };
  });
  return purposes.flatMap((purpose) => recipes.filter((each) => each.purpose === purpose));
}
