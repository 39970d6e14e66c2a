package io.packetmmap.testkit;

import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.IntSupplier;

/**
 * A station's interface.
 *
 * @param bound the address that the station is bound to, as it was given
 * @param wire takes each frame that leaves
 */
record StationLink(MacAddress mac, PacketAddress bound, IntSupplier mtu, Consumer<byte[]> wire) {
    StationLink {
        Objects.requireNonNull(mac, "mac");
        if (bound.interfaceName().equals(PacketAddress.ANY_INTERFACE)) {
            throw new IllegalArgumentException("a station has one Ethernet interface, so it cannot bind to " + bound);
        }
    }

    PacketAddress localAddress() {
        return bound.mac() == null ? bound.withMac(mac) : bound;
    }
}
