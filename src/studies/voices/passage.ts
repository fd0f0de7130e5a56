/**
 * What every voice reads. It is written to hold each consonant and vowel of English, with
 * statements, questions and a list. It has no names, digits or idioms, so it translates plainly.
 */
export const PASSAGE = `
The village market opens early on Thursday, just as the light begins to reach the bridge. Farmers
arrive from the north and south with boxes of yellow pears, fresh cheese, brown eggs and jars of
thick honey. A young woman measures flour on an old pair of scales, while her brother arranges
wooden toys along the edge of the table. The air is cool, and it usually smells of bread, oil and
damp straw.

By nine, the square is full of voices. Which apples are good for cooking? Would you like a large
bag, or a small one? People pause to choose, count their coins, and talk about the weather. Near the
fountain, a boy in a beige jacket watches three pigeons share a crust. Behind him, a dozen bicycles
lean against the garage wall.

At noon the clouds gather, and a gentle shower moves through the valley. Nobody hurries. Some
visitors stand under the church roof; others walk to the library, where they can look at maps of the
shore or read a few pages of a book. Tourists often ask how far it is to the lake. The journey takes
about half an hour on foot, and the path is smooth enough for children.

When evening comes, the sellers fold their cloths, sweep the ground and push the empty carts away.
The shadows grow longer, the shops close, and the last bus turns slowly up the hill. Next week,
everything will happen again in much the same way.`;
