def edit(client, record, **changes):
    """Open a record's staff page, and send it back with these changes."""
    page = f"/admin/{record._meta.app_label}/{record._meta.model_name}/{record.pk}/change/"
    form = client.get(page).context["adminform"].form
    values = {field.name: field.value() for field in form} | {"reason": "Bulletin 12"} | changes
    for inline in client.get(page).context["inline_admin_formsets"]:
        values |= {field.html_name: field.value() for field in inline.formset.management_form}
        values |= {field.html_name: field.value() for row in inline.formset for field in row.hidden_fields()}
    sent = {name: value for name, value in values.items() if value is not None and value is not False}
    return client.post(page, sent, follow=True)
