/** A Netty transport for layer-2 frames on Linux's PACKET_MMAP rings. */
@SuppressWarnings("requires-automatic") // Micrometer and lz4-java have no module descriptor.
module io.packetmmap {
    requires transitive io.netty.buffer;
    requires transitive io.netty.codec;
    requires transitive io.netty.common;
    requires transitive io.netty.transport;
    requires transitive org.jspecify;
    requires io.netty.transport.classes.epoll;
    requires io.netty.transport.unix.common;

    // These hold only native libraries, which Netty finds only in a module that is resolved.
    requires io.netty.transport.epoll.linux.aarch_64;
    requires io.netty.transport.epoll.linux.x86_64;
    requires static io.netty.transport.classes.io_uring;
    requires static micrometer.core;
    requires static com.github.luben.zstd_jni;
    requires static org.lz4.java;

    exports io.packetmmap.channel;
    exports io.packetmmap.codec;
    exports io.packetmmap.filter;
    exports io.packetmmap.link;
    exports io.packetmmap.pcap;
    exports io.packetmmap.stream;
    exports io.packetmmap.testkit;
}
