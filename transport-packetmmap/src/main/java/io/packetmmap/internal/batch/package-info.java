/** What rings, files and the test kit share in handing frames over. Loads no native code. Not API. */
@NullMarked
package io.packetmmap.internal.batch;

import org.jspecify.annotations.NullMarked;
