/** What frames and batches from rings and from files share. Loads no native code. Not API. */
@NullMarked
package io.packetmmap.internal.buffer;

import org.jspecify.annotations.NullMarked;
