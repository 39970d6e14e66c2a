/** What the batches of rings and of files share. Loads no native code. Not API. */
@NullMarked
package io.packetmmap.internal.batch;

import org.jspecify.annotations.NullMarked;
