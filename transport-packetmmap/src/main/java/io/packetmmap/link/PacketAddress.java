package io.packetmmap.link;

import java.net.SocketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * An interface and an EtherType, to bind to; with a MAC address and perhaps a VLAN, one station on that link.
 * Immutable.
 *
 * <pre>{@code
 * PacketAddress everything = PacketAddress.of("eth0");
 * PacketAddress goose = PacketAddress.of("eth0", EtherType.GOOSE).withVlan(100);
 * PacketAddress peer = goose.withMac(MacAddress.parse("02:00:00:00:00:01"));
 * }</pre>
 */
public final class PacketAddress extends SocketAddress {
    /** The name that stands for all interfaces at once. A channel bound to it only receives. */
    public static final String ANY_INTERFACE = "any";

    /** What {@link #vlanId()} returns when there is no tag. */
    public static final int NO_VLAN = -1;

    private static final long serialVersionUID = 1;

    /** The interface's name. */
    private final String interfaceName;
    /** The EtherType. */
    private final int etherType;
    /** The station, if any. */
    private final @Nullable MacAddress mac;
    /** The VLAN, or {@link #NO_VLAN}. */
    private final int vlanId;
    /** The tag's priority. */
    private final int vlanPriority;

    private PacketAddress(String interfaceName, int etherType, @Nullable MacAddress mac, int vlanId, int vlanPriority) {
        if (interfaceName.isEmpty()) {
            throw new IllegalArgumentException("the interface name is empty; \"any\" stands for all interfaces");
        }
        if (etherType < 1 || etherType > 0xffff) {
            throw new IllegalArgumentException(
                    "etherType: " + etherType + " (expected: 0x0001 to 0xffff; leave it out for every EtherType)");
        }
        this.interfaceName = interfaceName;
        this.etherType = etherType;
        this.mac = mac;
        this.vlanId = vlanId;
        this.vlanPriority = vlanPriority;
    }

    /** Returns the address of every EtherType on an interface. */
    public static PacketAddress of(String interfaceName) {
        return of(interfaceName, EtherType.ALL);
    }

    /** Returns the address of one EtherType on an interface. */
    public static PacketAddress of(String interfaceName, int etherType) {
        return new PacketAddress(interfaceName, etherType, null, NO_VLAN, 0);
    }

    /** Returns the address of a station that speaks one EtherType on the link behind an interface. */
    public static PacketAddress of(String interfaceName, int etherType, MacAddress mac) {
        return of(interfaceName, etherType).withMac(mac);
    }

    /** Returns this address with another station. */
    public PacketAddress withMac(MacAddress mac) {
        return new PacketAddress(interfaceName, etherType, Objects.requireNonNull(mac, "mac"), vlanId, vlanPriority);
    }

    /** Returns this address with an 802.1Q tag of priority 0. */
    public PacketAddress withVlan(int id) {
        return withVlan(id, 0);
    }

    /** Returns this address with an 802.1Q tag. The id 0 gives a priority without naming a VLAN. */
    public PacketAddress withVlan(int id, int priority) {
        return new PacketAddress(
                interfaceName,
                etherType,
                mac,
                Ranges.check("VLAN id", id, 0, 4095),
                Ranges.check("VLAN priority", priority, 0, 7));
    }

    /**
     * Returns the interface's name.
     *
     * <p>After an interface is renamed, a channel's local address and what it reads have the new name. A recipient may
     * have any name that the interface has had, so a remote address stays as it is.
     */
    public String interfaceName() {
        return interfaceName;
    }

    /** Returns the EtherType, or {@link EtherType#ALL}. */
    public int etherType() {
        return etherType;
    }

    /** Returns the station, or null if this address names none. */
    public @Nullable MacAddress mac() {
        return mac;
    }

    /** Returns the VLAN id, or {@link #NO_VLAN}. */
    public int vlanId() {
        return vlanId;
    }

    /** Returns the priority in the VLAN tag, or 0 if there is no tag. */
    public int vlanPriority() {
        return vlanPriority;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof PacketAddress address
                && etherType == address.etherType
                && vlanId == address.vlanId
                && vlanPriority == address.vlanPriority
                && Objects.equals(mac, address.mac)
                && interfaceName.equals(address.interfaceName);
    }

    @Override
    public int hashCode() {
        return ((interfaceName.hashCode() * 31 + etherType) * 31 + Objects.hashCode(mac)) * 31 + vlanId;
    }

    /** Returns the parts that are set, as in {@code eth0/0x88b5/02:00:5e:10:00:01/vlan 100}. */
    @Override
    public String toString() {
        return Printable.escape(interfaceName)
                + (etherType == EtherType.ALL ? "" : "/" + EtherType.toString(etherType))
                + (mac == null ? "" : "/" + mac)
                + (vlanId == NO_VLAN ? "" : "/vlan " + vlanId)
                + (vlanPriority == 0 ? "" : " priority " + vlanPriority);
    }
}
