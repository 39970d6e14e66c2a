/** How link headers are laid out, and the kernel's numbers in them. Loads no native code. Not API. */
@NullMarked
package io.packetmmap.internal.wire;

import org.jspecify.annotations.NullMarked;
