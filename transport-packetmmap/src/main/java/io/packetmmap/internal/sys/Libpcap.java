package io.packetmmap.internal.sys;

import io.packetmmap.link.Printable;
import java.io.IOException;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.function.LongFunction;

/** Compiles filter expressions with the system's libpcap, which it loads on first use. */
public final class Libpcap {
    private static final List<String> FILES = List.of("libpcap.so.1", "libpcap.so.0.8", "libpcap.so");
    private static final int SNAP_LENGTH = 262_144;
    /** Reserved by IEEE, so that a handle opened only to compile captures nothing. */
    private static final int UNUSED_ETHER_TYPE = 0xffff;

    private static boolean loaded;

    private Libpcap() {}

    /** Compiles for frames as they are in a file of a {@code DLT_} type. */
    public static synchronized byte[] compile(String expression, int dataLinkType) throws IOException {
        load();
        return compileAndClose(Native.pcapOpenDead(dataLinkType, SNAP_LENGTH), expression);
    }

    /**
     * Compiles for the kernel, which keeps the VLAN tag and the direction outside the frame. libpcap does that only
     * for a live handle, so one is opened on the first of the devices that is up.
     */
    public static synchronized byte[] compileLive(String expression, List<String> devices) throws IOException {
        load();
        StringBuilder failures = new StringBuilder();
        for (String device : devices) {
            long handle = withCString(device, Native::pcapCreate);
            if (handle != 0) {
                if (Native.pcapActivate(handle, UNUSED_ETHER_TYPE, 2 * SNAP_LENGTH) >= 0) {
                    return compileAndClose(handle, expression);
                }
                failures.append("; ")
                        .append(Printable.escape(device))
                        .append(": ")
                        .append(error(handle));
                Native.pcapClose(handle);
            }
        }
        throw new IOException("libpcap needs CAP_NET_RAW and an interface that is up to compile \""
                + Printable.escape(expression) + "\"; PacketFilter.vlan() and inbound() need neither" + failures);
    }

    private static void load() throws IOException {
        Throwable unavailable = Native.unavailabilityCause();
        if (unavailable != null) {
            throw new IOException("a filter expression needs native code: " + unavailable.getMessage(), unavailable);
        }
        loaded = loaded || FILES.stream().anyMatch(file -> withCString(file, Native::pcapLoad));
        if (!loaded) {
            throw new IOException(
                    "a filter expression needs libpcap 1.9 or later, and none of " + FILES
                            + " could be loaded. Install it (Debian: libpcap0.8), build the filter with "
                            + "PacketFilter.etherType() and its kin, or give the output of tcpdump -ddd to PacketFilter.listing()");
        }
    }

    private static byte[] compileAndClose(long handle, String expression) {
        if (handle == 0) {
            throw new OutOfMemoryError("pcap_open_dead");
        }
        try {
            return withCString(expression, text -> {
                byte[] code = Native.pcapCompile(handle, text);
                if (code == null) {
                    throw new IllegalArgumentException(
                            "filter \"" + Printable.escape(expression) + "\": " + error(handle));
                }
                return code;
            });
        } finally {
            Native.pcapClose(handle);
        }
    }

    private static String error(long handle) {
        return Printable.escape(new String(Native.pcapError(handle), StandardCharsets.UTF_8));
    }

    private static <T> T withCString(String text, LongFunction<T> call) {
        byte[] bytes = Native.cString(text);
        ByteBuffer direct = ByteBuffer.allocateDirect(bytes.length).put(bytes);
        try {
            return call.apply(Native.address(direct));
        } finally {
            Reference.reachabilityFence(direct);
        }
    }
}
