/** The values of the link layer: addresses, frames and their metadata. Loads no native code. */
@NullMarked
package io.packetmmap.link;

import org.jspecify.annotations.NullMarked;
